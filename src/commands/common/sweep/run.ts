// Runs a sweep: checks its entries, times them side by side, and then times their single calls.

import type { AllocatorSpec } from '../../../allocators/contract.js';
import { backendOf } from '../../../allocators/registry.js';
import type { ReplaySlice } from '../../../engine/measure/replay-candidate.js';
import { type Plan, type Series, sample } from '../../../engine/measure/sampler.js';
import type { SkippedTrace } from '../../../engine/result.js';
import type { CheckedResult } from '../../../engine/verify/checked-pass.js';
import type { Verified } from '../../../engine/verify/verify.js';
import { planWorkload } from '../../../engine/workload/plan.js';
import type { Workload } from '../../../engine/workload/workload.js';
import type { Trace } from '../../../trace/trace.js';
import { splitProgress } from '../../../util/progress.js';
import type { Entry, OpenHeap } from './bench.js';
import { type Measurement, measurementOf, speedOf, type Timing } from './measurement.js';
import { maxThreads, type SweepOptions } from './options.js';
import { isRankingClear } from './ranking.js';

/** Gives all candidates the same traces and heap size. A trace that does not fit one of them is skipped for all. */
export function planForAll(
  traces: readonly Trace[],
  candidates: readonly { readonly allocator: AllocatorSpec }[],
  options: SweepOptions,
  onSkip: (trace: SkippedTrace) => void,
): Workload {
  // A sample runs for a time, unless an allocator never reuses memory. Then the heap limits its rounds.
  const isLimited = candidates.some(({ allocator }) => backendOf(allocator).waste?.reuse === 'never');
  const rounds = isLimited ? (options.rounds ?? 1) : Infinity;
  const sizing = { threads: maxThreads(options), rounds, heapBytes: options.heapSize, onSkip };
  let fitting = traces;
  for (const { allocator } of candidates) {
    fitting = planWorkload(fitting, { ...sizing, allocator }).traces.map(({ trace }) => trace);
  }
  return candidates
    .map(({ allocator }) => planWorkload(fitting, { ...sizing, allocator }))
    .reduce((a, b) => ((b.heapBytes - a.heapBytes || b.worstCaseBytes - a.worstCaseBytes) > 0 ? b : a));
}

/** Entries that are timed side by side. */
export interface Group<E extends Entry> extends Pick<Plan, 'extendUntil'> {
  readonly entries: readonly E[];
  /** The length of a sample, unless the user chose one. */
  readonly sampleMs: number;
  /** The length of a slice, if each thread has a core. */
  readonly sliceMs?: number;
  /** A workload with more operations is timed on a sample of its blocks. It is still checked whole. */
  readonly maxOps?: number;
  /** How many heaps, each with threads of its own, an entry has at the most threads. The default is 1. */
  readonly copies?: number;
}

export interface Measured<E extends Entry> {
  readonly entry: E;
  readonly measurement: Measurement;
}

/** An entry that has passed its checks, and has its heaps open. */
interface Opened<E extends Entry> {
  readonly entry: E;
  readonly checked: CheckedResult;
  readonly heaps: readonly OpenHeap[];
}

/** Leaves out the entries whose allocator has failed. */
async function open<E extends Entry>(
  group: Group<E>,
  verified: ReadonlyMap<E, Verified | undefined>,
  options: SweepOptions,
): Promise<Opened<E>[]> {
  const opened: Opened<E>[] = [];
  for (const entry of group.entries) {
    const own = verified.get(entry);
    const copies = entry.threads === maxThreads(options) ? (group.copies ?? 1) : 1;
    const minRounds = (options.rounds === undefined ? 1 : options.repeats * options.rounds) / copies;
    const heaps: (OpenHeap | undefined)[] = [];
    for (let copy = 0; own && copy < copies; copy++)
      heaps.push(await entry.bench.open(entry, own, { ...group, minRounds, copy }));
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

/** It goes on for longer while the entries on the most threads cannot be ranked. */
async function time<E extends Entry>(
  opened: readonly Opened<E>[],
  { sampleMs, extendUntil }: Group<E>,
  options: SweepOptions,
  onProgress: Plan['onProgress'],
): Promise<Series<ReplaySlice>[]> {
  const heaps = opened.flatMap((one) => one.heaps);
  const byEntry = (all: readonly Series<ReplaySlice>[]): Series<ReplaySlice>[] =>
    opened.map((one) => mergeCopies(one.heaps.map((heap) => all[heaps.indexOf(heap)])));
  const isRanked = (_: unknown, at: number): boolean =>
    opened[at].entry.threads === maxThreads(options) && !opened[at].entry.bench.failure;
  const all = await sample(
    heaps.map(({ candidate }) => candidate),
    {
      samples: options.repeats,
      sampleMs: options.durationMs ?? sampleMs,
      isPrecise: (series) => isRankingClear(byEntry(series).filter(isRanked).map(speedOf)),
      extendUntil,
      signal: options.signal,
      onProgress,
    },
  );
  return byEntry(all);
}

/** Leaves out the entries whose allocator fails. Their benches then have the failures. */
export async function runSweep<E extends Entry>(
  groups: readonly Group<E>[],
  options: SweepOptions,
): Promise<Measured<E>[]> {
  const entries = groups.flatMap((group) => group.entries);
  const verified = new Map<E, Verified | undefined>();
  const parts = splitProgress(entries.length, (fraction) =>
    options.onProgress?.({ stage: 'checking', fraction }),
  );
  for (const [at, entry] of entries.entries()) {
    verified.set(entry, await entry.bench.check(entry, parts[at]));
    parts[at](1);
  }
  const timed: { entry: E; timing: Timing }[] = [];
  for (const [index, group] of groups.entries()) {
    const opened = await open(group, verified, options);
    const series = await time(opened, group, options, (done) =>
      options.onProgress?.({ stage: 'timing', fraction: (index + done) / groups.length }),
    );
    for (const [at, { entry, checked, heaps }] of opened.entries()) {
      const { times = checked.times, isUsedUp = false } = (await heaps[0].finish()) ?? {};
      for (const heap of heaps.slice(1)) await heap.finish();
      timed.push({ entry, timing: { ...entry, checked, series: series[at], times, isUsedUp } });
    }
  }
  const passed = timed.filter(({ entry }) => !entry.bench.failure);
  return passed.map(({ entry, timing }) => {
    const onFewestThreads = passed.find((other) => other.entry.allocator === entry.allocator)?.timing;
    return { entry, measurement: measurementOf(timing, onFewestThreads) };
  });
}
