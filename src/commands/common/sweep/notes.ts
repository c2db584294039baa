import { plural } from '../../../util/units.js';
import type { Measurement } from './measurement.js';

/** With fewer repeats, the confidence interval is so wide that only a very large difference shows. */
const ENOUGH_REPEATS = 4;

/** The reasons, if any, why a ranking may mislead. `ranked` are the measurements at the most threads. */
export function sweepNotes(ranked: readonly Measurement[], repeats: number, cores: number): string[] {
  const { threads } = ranked[0];
  const unsettled = ranked.filter(({ settled }) => !settled).map(({ label }) => label);
  const starved = ranked.reduce((sum, { starvedSamples }) => sum + starvedSamples, 0);
  const notes: [boolean, string][] = [
    [
      threads > cores,
      `${threads} threads share ${plural(cores, 'core')}, so scaling, p99 and the lock waits depend on the operating system's scheduler as much as on the allocator.`,
    ],
    [
      starved > 0,
      `Other processes had the cores during ${starved} of the ${ranked.length * repeats} ranked samples. Threads that take turns on a core rarely contend, so use a quieter machine.`,
    ],
    [threads === 1, 'One thread never contends: add a larger count to --threads.'],
    [
      repeats < ENOUGH_REPEATS,
      `With ${plural(repeats, 'repeat')}, a real difference is hard to tell from noise: raise --repeats.`,
    ],
    [
      unsettled.length > 0,
      `The speed of ${unsettled.join(', ')} did not settle: it was still changing, or the heap held too few rounds for a warm-up.`,
    ],
  ];
  return notes.filter(([applies]) => applies).map(([, note]) => note);
}
