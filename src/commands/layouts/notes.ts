import { median } from '../../util/statistics.js';
import { plural } from '../../util/units.js';
import type { LayoutMeasurement, LayoutsConfig } from './result.js';

/** With fewer repeats, the interval is too wide to show any but a gross difference. */
const ENOUGH_REPEATS = 4;
/** Quartiles this far apart, relative to the throughput, mean that the machine was busy. */
const NOISY_SPREAD = 0.2;

/** What a reader must know before believing the ranking. */
export function notesOn(
  ranked: readonly LayoutMeasurement[],
  config: LayoutsConfig,
  cores: number,
): string[] {
  const { threads } = ranked[0];
  const spread = median(ranked.map(({ spread, opsPerSecond }) => (spread.high - spread.low) / opsPerSecond));
  const starved = ranked.reduce((sum, { starvedSamples }) => sum + starvedSamples, 0);
  const notes: [boolean, string][] = [
    [
      threads > cores,
      `${threads} threads share ${plural(cores, 'core')}, so scaling, p99 and the lock waits show the scheduler as much as the layout.`,
    ],
    [
      starved > 0,
      `Other processes had the cores during ${starved} of the ${ranked.length * config.repeats} ranked samples. Threads that take turns hardly contend, so use a quieter machine.`,
    ],
    [threads === 1, 'One thread never contends: add a larger count to --threads.'],
    [
      config.threadCache === null,
      `${config.allocator} runs behind one lock, so its layout changes the search and the fit, and not which lock is taken.`,
    ],
    [
      config.repeats < ENOUGH_REPEATS,
      `With ${plural(config.repeats, 'repeat')}, little can be told from noise: raise --repeats.`,
    ],
    [
      spread > NOISY_SPREAD,
      'The timings vary widely. Use a quieter machine, or raise --repeats or --duration.',
    ],
  ];
  return notes.filter(([applies]) => applies).map(([, note]) => note);
}
