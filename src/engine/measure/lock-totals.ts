import type { LockStats } from '../../allocators/contract.js';

type Counter = 'acquisitions' | 'contended' | 'waitNs';

export function totalOf(locks: readonly LockStats[], counter: Counter): number {
  return locks.reduce((sum, lock) => sum + lock[counter], 0);
}

/** Adds up several passes of one allocator, lock by lock. An allocator in C lists only the locks that it has taken. */
export function sumLocks(passes: readonly (readonly LockStats[])[]): LockStats[] {
  const byName = new Map<string, LockStats[]>();
  for (const lock of passes.flat()) byName.set(lock.name, [...(byName.get(lock.name) ?? []), lock]);
  return [...byName.values()].map((same) => ({
    ...same[0],
    acquisitions: totalOf(same, 'acquisitions'),
    contended: totalOf(same, 'contended'),
    waitNs: totalOf(same, 'waitNs'),
  }));
}

/** What happened between two readings of the counters. */
export function lockTraffic(before: readonly LockStats[], after: readonly LockStats[]): LockStats[] {
  const undone = before.map((lock) => ({
    ...lock,
    acquisitions: -lock.acquisitions,
    contended: -lock.contended,
    waitNs: -lock.waitNs,
  }));
  return sumLocks([after, undone]);
}

/** The locks that were taken, the most often contended first. */
export function hottestFirst(locks: readonly LockStats[]): LockStats[] {
  return locks
    .filter(({ acquisitions }) => acquisitions > 0)
    .sort((a, b) => b.contended - a.contended || b.acquisitions - a.acquisitions);
}
