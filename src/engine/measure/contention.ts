// The figures on locks that a series of slices gives.

import type { LockStats } from '../../allocators/contract.js';
import { type Estimate, pairedRatio } from '../../util/statistics.js';
import { hottestFirst, sumLocks, totalOf } from './lock-totals.js';
import type { ReplaySlice } from './replay-candidate.js';
import { estimateOf, type Series } from './sampler.js';

type Replayed = Series<ReplaySlice>;

function total(counter: 'acquisitions' | 'contended' | 'waitNs'): (slice: ReplaySlice) => number {
  return ({ locks }) => totalOf(locks, counter);
}

function locksIn(slices: readonly ReplaySlice[]): LockStats[] {
  return sumLocks(slices.map(({ locks }) => locks));
}

export function locksOf({ samples }: Replayed): LockStats[] {
  return locksIn(samples.flat());
}

/** The share of acquisitions that had to wait. */
export function contendedShareIn(series: Replayed): Estimate {
  const { value, low, high } = estimateOf(series, total('contended'), total('acquisitions'));
  return { value, low, high: Math.min(1, high) };
}

export function waitNsPerOpIn(series: Replayed): Estimate {
  return estimateOf(series, total('waitNs'), ({ ops }) => ops);
}

/**
 * The lock that was contended most often, if another run would name it too: it must beat every other lock by more
 * than the samples vary, and threads must also have waited longest for it.
 */
export function hottestLockIn(series: Replayed): string | undefined {
  const [hottest, ...others] = hottestFirst(locksOf(series));
  if (!hottest?.contended) return undefined;
  const samples = series.samples.map(locksIn);
  // Adding 1 keeps a sample without contention from giving a ratio of 0.
  const counts = ({ name }: LockStats): number[] =>
    samples.map((locks) => 1 + (locks.find((lock) => lock.name === name)?.contended ?? 0));
  const beats = (other: LockStats): boolean =>
    hottest.waitNs > other.waitNs && pairedRatio(counts(hottest), counts(other), 0.99).low > 1;
  return others.every(beats) ? hottest.name : undefined;
}
