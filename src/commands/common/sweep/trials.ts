// Checks the candidates of a sweep, and then measures them side by side.

import type { ReplaySlice } from '../../../engine/measure/replay-candidate.js';
import { type Plan, type Series, sample } from '../../../engine/measure/sampler.js';
import type { ByOperation, TimeCounts } from '../../../engine/result.js';
import type { CheckedResult } from '../../../engine/verify/checked-pass.js';
import type { Verified } from '../../../engine/verify/verify.js';
import type { Entry, OpenHeap } from './bench.js';
import { speedOf } from './measurement.js';
import type { SweepOptions } from './options.js';
import { isRankingClear } from './ranking.js';

export interface Trial extends Entry {
  readonly checked: CheckedResult;
  readonly series: Series<ReplaySlice>;
  readonly times: readonly ByOperation<TimeCounts>[];
  /** True if the heap held too few rounds for a warm-up. */
  readonly isUsedUp: boolean;
}

/** An entry that has passed its checks, and has its heaps open. */
export interface Opened<E extends Entry> {
  readonly entry: E;
  readonly checked: CheckedResult;
  readonly heaps: readonly OpenHeap[];
}

/** Leaves out the entries whose allocator fails. */
export async function openAll<E extends Entry>(
  entries: readonly E[],
  options: SweepOptions,
  copiesOf: (entry: E) => number = () => 1,
): Promise<Opened<E>[]> {
  const verified: (Verified | undefined)[] = [];
  for (const entry of entries) {
    options.onProgress?.({ stage: 'checking', fraction: verified.length / entries.length });
    verified.push(await entry.bench.check(entry));
  }
  const opened: Opened<E>[] = [];
  for (const [index, entry] of entries.entries()) {
    const [own, copies] = [verified[index], copiesOf(entry)];
    const leastRounds = (options.rounds === undefined ? 1 : options.repeats * options.rounds) / copies;
    const heaps: (OpenHeap | undefined)[] = [];
    for (let copy = 0; own && copy < copies; copy++)
      heaps.push(await entry.bench.open(entry, own, leastRounds, copy));
    if (own) opened.push({ entry, checked: own.checked, heaps: heaps.filter((heap) => heap !== undefined) });
  }
  return opened.filter(({ entry }) => !entry.bench.failure);
}

/** The copies of an entry make one series, in which each sample has slices of them all. */
function mergeCopies(copies: readonly Series<ReplaySlice>[]): Series<ReplaySlice> {
  return {
    samples: copies[0].samples.map((_, index) => copies.flatMap(({ samples }) => samples[index] ?? [])),
    settled: copies.some(({ settled }) => settled),
  };
}

export interface Timing extends Pick<Plan, 'extendUntil'> {
  /** The length of a sample, unless the user chose one. */
  readonly sampleMs: number;
  /** The part of the progress bar that this takes. */
  readonly progress?: readonly [from: number, to: number];
}

/** Measures the entries side by side. It goes on for longer while those on the most threads cannot be ranked. */
export async function timeAll<E extends Entry>(
  opened: readonly Opened<E>[],
  options: SweepOptions,
  { sampleMs, extendUntil, progress: [from, to] = [0, 1] }: Timing,
): Promise<Series<ReplaySlice>[]> {
  const heaps = opened.flatMap((one) => one.heaps);
  const byEntry = (all: readonly Series<ReplaySlice>[]): Series<ReplaySlice>[] =>
    opened.map((one) => mergeCopies(one.heaps.map((heap) => all[heaps.indexOf(heap)])));
  const isRanked = ({ entry }: Opened<E>): boolean =>
    entry.threads === options.mostThreads && !entry.bench.failure;
  const all = await sample(
    heaps.map(({ candidate }) => candidate),
    {
      samples: options.repeats,
      sampleMs: options.durationMs ?? sampleMs,
      isPrecise: (series) =>
        isRankingClear(
          byEntry(series)
            .filter((_, at) => isRanked(opened[at]))
            .map(speedOf),
        ),
      extendUntil,
      signal: options.signal,
      onProgress: (fraction) =>
        options.onProgress?.({ stage: 'timing', fraction: from + fraction * (to - from) }),
    },
  );
  return byEntry(all);
}

/** Times the calls of each entry, and closes its heaps. `series` is what `timeAll` gave for them. */
export async function finishAll<E extends Entry>(
  opened: readonly Opened<E>[],
  series: readonly Series<ReplaySlice>[],
): Promise<(E & Trial)[]> {
  const trials: (E & Trial)[] = [];
  for (const [index, { entry, checked, heaps }] of opened.entries()) {
    const { times = checked.times, isUsedUp = false } = (await heaps[0].finish()) ?? {};
    for (const heap of heaps.slice(1)) await heap.finish();
    trials.push({ ...entry, checked, series: series[index], times, isUsedUp });
  }
  return trials.filter(({ bench }) => !bench.failure);
}
