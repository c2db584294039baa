// Checks and times the candidates of a sweep, in turns.
import type { BareResult, CheckedResult } from '../../../engine/replay/passes.js';
import type { Bench, Setup } from './bench.js';
import type { SweepOptions } from './options.js';

/** Starved samples are taken again. The retakes may add at most this share to a sweep's samples. */
const RETAKE_SHARE = 0.25;

export interface Entry extends Setup {
  readonly label: string;
  readonly bench: Bench;
}

export interface Trial extends Entry {
  readonly checked: CheckedResult;
  readonly samples: BareResult[];
}

/** Runs one step for an entry. It may catch a failure, and then skip that entry's later steps. */
export type Guard = (entry: Entry, step: () => Promise<unknown>) => Promise<unknown>;

/** The entries of a group run one after another, under much the same load. Their order changes with each repeat. */
export function orderOf<T>(group: readonly T[], repeat: number): T[] {
  const first = (repeat >> 1) % group.length;
  const rotated = [...group.slice(first), ...group.slice(0, first)];
  return repeat % 2 === 0 ? rotated : rotated.reverse();
}

async function checkAll<E extends Entry>(
  groups: readonly E[][],
  options: SweepOptions,
  guard: Guard,
): Promise<(E & Trial)[][]> {
  const trials: (E & Trial)[][] = groups.map(() => []);
  for (const [index, group] of groups.entries()) {
    for (const entry of group) {
      options.onProgress?.({ stage: 'checking', fraction: trials.flat().length / groups.flat().length });
      await guard(entry, async () =>
        trials[index].push({ ...entry, checked: await entry.bench.check(entry), samples: [] }),
      );
    }
  }
  return trials;
}

/** The entries of one bench share their threads and their code, so one warm-up is enough for all of them in a group. */
async function warmUp(groups: readonly Entry[][], options: SweepOptions, guard: Guard): Promise<void> {
  for (const group of groups) {
    const lastOfEachBench = new Map(group.map((entry) => [entry.bench, entry]));
    for (const entry of lastOfEachBench.values()) {
      if (entry.threads === options.mostThreads) await guard(entry, () => entry.bench.warmUp(entry));
    }
  }
}

async function timeAll(groups: readonly Trial[][], options: SweepOptions, guard: Guard): Promise<void> {
  const turns = Array.from({ length: options.repeats }, (_, repeat) =>
    groups.flatMap((group) => orderOf(group, repeat)),
  ).flat();
  let retakes = Math.floor(RETAKE_SHARE * turns.length);
  for (const [done, trial] of turns.entries()) {
    options.onProgress?.({ stage: 'timing', fraction: done / turns.length });
    // The first sample also gives the latencies.
    const timedRounds = trial.samples.length === 0 ? trial.checked.rounds : [];
    await guard(trial, async () => {
      let sample = await trial.bench.sample(trial, timedRounds);
      for (; sample.starved && retakes > 0; retakes--) sample = await trial.bench.sample(trial, timedRounds);
      trial.samples.push(sample);
    });
  }
  options.onProgress?.({ stage: 'timing', fraction: 1 });
}

/** The entries within a group are compared with each other. */
export async function runTrials<E extends Entry>(
  groups: readonly E[][],
  options: SweepOptions,
  guard: Guard = (_, step) => step(),
): Promise<(E & Trial)[][]> {
  const trials = await checkAll(groups, options, guard);
  await warmUp(trials, options, guard);
  await timeAll(trials, options, guard);
  return trials;
}
