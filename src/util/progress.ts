// Progress as a fraction from 0 to 1, for work that has several parts or lies far below a command.

export type OnFraction = (fraction: number) => void;
type PhaseListener = (label: string, fraction: number) => void;

/** Reporting more often would slow a loop over a trace's operations. */
export const OPS_PER_REPORT = 2 ** 18;

let listener: PhaseListener | undefined;

/** Only the command line listens. */
export function listenToPhases(next: PhaseListener | undefined): void {
  listener = next;
}

/** For a phase that many commands have, such as loading or compiling. A fraction of 1 ends it. */
export function reportPhase(label: string, fraction: number): void {
  listener?.(label, fraction);
}

/** Gives each of several parts a listener. They may run at once: `whole` gets their mean, which never falls. */
export function splitProgress(parts: number, whole: OnFraction): OnFraction[] {
  const done = new Array<number>(parts).fill(0);
  let total = 0;
  return done.map((_, part) => (fraction) => {
    total += Math.max(0, fraction - done[part]);
    done[part] = Math.max(done[part], fraction);
    whole(Math.min(1, total / parts));
  });
}
