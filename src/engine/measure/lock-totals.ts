import type { LockStats } from '../../allocators/contract.js';

type Counter = 'acquisitions' | 'contended' | 'waitNs';

export function totalOf(locks: readonly LockStats[], counter: Counter): number {
  return locks.reduce((sum, lock) => sum + lock[counter], 0);
}

export function contendedShareOf(locks: readonly LockStats[]): number {
  return totalOf(locks, 'contended') / Math.max(1, totalOf(locks, 'acquisitions'));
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

/** The locks that were taken, the most often contended first. */
export function hottestFirst(locks: readonly LockStats[]): LockStats[] {
  return locks
    .filter(({ acquisitions }) => acquisitions > 0)
    .sort((a, b) => b.contended - a.contended || b.acquisitions - a.acquisitions);
}
