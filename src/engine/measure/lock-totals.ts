import type { LockStats } from '../../allocators/contract.js';

type Counter = 'acquisitions' | 'contended' | 'waitNs';

export function totalOf(locks: readonly LockStats[], counter: Counter): number {
  return locks.reduce((sum, lock) => sum + lock[counter], 0);
}

export function contendedShareOf(locks: readonly LockStats[]): number {
  return totalOf(locks, 'contended') / Math.max(1, totalOf(locks, 'acquisitions'));
}

/** Adds up several passes over one layout, lock by lock. */
export function sumLocks(passes: readonly (readonly LockStats[])[]): LockStats[] {
  return passes[0].map((lock, index) => {
    const same = passes.map((locks) => locks[index]);
    return {
      ...lock,
      acquisitions: totalOf(same, 'acquisitions'),
      contended: totalOf(same, 'contended'),
      waitNs: totalOf(same, 'waitNs'),
    };
  });
}

/** The locks that were taken, the most often contended first. */
export function hottestFirst(locks: readonly LockStats[]): LockStats[] {
  return locks
    .filter(({ acquisitions }) => acquisitions > 0)
    .sort((a, b) => b.contended - a.contended || b.acquisitions - a.acquisitions);
}
