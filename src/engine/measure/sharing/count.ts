// Counts how much the threads of an allocator share. Unlike timed contention, this is the same on every machine.

import type { WordName } from '../../../allocators/contract.js';
import { heapEnd, reserve } from '../../../allocators/heap-memory.js';
import { backendOf } from '../../../allocators/registry.js';
import { atRandom, inStretches } from '../../../trace/sample.js';
import { sum } from '../../../util/statistics.js';
import { formatAddress } from '../../../util/units.js';
import { judgeOutOfMemory } from '../../checks/out-of-memory.js';
import { exactRounds } from '../../jobs.js';
import type { Failure } from '../../result.js';
import { maxRoundsFor } from '../../verify/verify.js';
import { coordinate, type Outcome, type PassHooks } from '../../workers/coordinator.js';
import type { PassSettings } from '../../workers/host.js';
import type { Pool } from '../../workers/pool.js';
import { sampleWorkload } from '../../workload/plan.js';
import { meanRoundOps } from '../../workload/workload.js';
import type { SharingJob, SharingResult } from './sharing-job.js';

/** A lock, or another word that is written with atomics, such as the head of a lock-free list. */
export interface SharedWord extends WordName {
  readonly kind: 'lock' | 'word';
  /** For each call into the allocator: how often the lock is taken, or the word is written. */
  readonly perOp: number;
}

export interface Sharing {
  readonly threads: number;
  /** The `perOp` of the first of `words`; 0 if the threads share nothing. */
  readonly busiestLockPerOp: number;
  /** All shared locks together. */
  readonly locksPerOp: number;
  /** The chance that two acquisitions want the same lock: the sum of the squares of the locks' shares. */
  readonly collisionChance: number;
  /** The peak of the live bytes divided by that of the heap, while the threads took turns. */
  readonly utilization: number;
  readonly heapBytes: number;
  /** The busiest of those that several threads write, in that order. */
  readonly words: readonly SharedWord[];
}

/** The lock under which one thread does the largest share of its work. */
export interface Bottleneck {
  readonly name: string;
  readonly heldShare: number;
}

type Holds = (lock: string) => number;

/** No result, because the allocator has failed. */
export type Failed = { readonly failures: readonly Failure[] };

/** Stored counts depend on these four. A longer workload is sampled, and a shorter one is repeated. */
export const MAX_COUNTED_OPS = 60_000;
const MIN_OPS = 20_000;
const SEED = 1;
/** The built-in heap fills its thread caches only after this many calls. For others, the warm-up is as long as the count. */
const CACHE_WARM_UP_OPS = 200_000;
/** Counting work is slow, so it takes a small sample. */
const WORK_OPS = 4000;
const WORDS_KEPT = 256;

type Word = SharingResult['words'][number];

/** The words that several threads write, with their counts added up. The busiest comes first; ties go by address. */
function sharedWordsOf(results: readonly SharingResult[]): Word[] {
  const [seen, shared] = [new Map<number, Word>(), new Map<number, Word>()];
  for (const word of results.flatMap(({ words }) => words)) {
    const known = shared.get(word.address) ?? seen.get(word.address);
    if (!known) seen.set(word.address, word);
    else
      shared.set(word.address, {
        ...word,
        named: known.named ?? word.named,
        takes: word.takes + known.takes,
        releases: word.releases + known.releases,
      });
  }
  return [...shared.values()].sort((a, b) => usesOf(b) - usesOf(a) || a.address - b.address);
}

function isLock({ takes, releases }: Word): boolean {
  return releases === takes;
}

/** A lock and its unlock are one use. Of another word, each write is one. */
function usesOf(word: Word): number {
  return isLock(word) ? word.takes : word.takes + word.releases;
}

function nameOf({ named, address }: Word): WordName {
  return named ?? { name: formatAddress(address), minSize: 0, maxSize: 0 };
}

function sharingOf({ results, heapBytes }: Outcome<SharingResult>): Sharing {
  const calls = Math.max(1, sum(results.map((result) => result.calls)));
  const shared = sharedWordsOf(results);
  const locks = shared.filter(isLock).map(({ takes }) => takes);
  const acquisitions = sum(locks);
  // Static variables in different functions may have the same name.
  const names = new Set<string>();
  const words = shared.slice(0, WORDS_KEPT).map((word): SharedWord => {
    const { name: plain, minSize, maxSize } = nameOf(word);
    const name = names.has(plain) ? `${plain} at ${formatAddress(word.address)}` : plain;
    names.add(name);
    return { name, minSize, maxSize, kind: isLock(word) ? 'lock' : 'word', perOp: usesOf(word) / calls };
  });
  return {
    threads: results.length,
    busiestLockPerOp: words[0]?.perOp ?? 0,
    locksPerOp: acquisitions / calls,
    collisionChance: sum(locks.map((takes) => (takes / acquisitions) ** 2)),
    utilization: heapBytes > 0 ? Math.max(...results.map((one) => one.peakLiveBytes)) / heapBytes : 0,
    heapBytes,
    words,
  };
}

/** What to count. The seed is left out, so that the count does not depend on it. */
export interface SharingSettings extends Omit<PassSettings, 'seed' | 'memory'> {
  /** False if the allocator may never reuse memory. It then gets only the rounds that its heap is sure to hold. */
  readonly reusesMemory: boolean;
}

function replayInTurns(
  pool: Pool,
  settings: SharingSettings,
  minOps: number,
  countsWork: boolean,
  hooks: PassHooks,
): Promise<Outcome<SharingResult>> {
  const roundsOf = (ops: number): number => Math.ceil(ops / meanRoundOps(settings));
  const warmUpOps = backendOf(settings.allocator).cacheBytes ? CACHE_WARM_UP_OPS : minOps;
  const rounds = Math.max(
    1,
    Math.min(maxRoundsFor(settings, settings), roundsOf(warmUpOps) + roundsOf(minOps)),
  );
  const sizeMemory = reserve(4 * Math.ceil(heapEnd(settings.workload.heapBytes, settings.allocator) / 8));
  const job: SharingJob = {
    kind: 'count-sharing',
    pass: 'bare',
    splitsTraces: true,
    limits: exactRounds(rounds),
    warmUpRounds: Math.max(0, rounds - roundsOf(minOps)),
    countsWork,
    sizeMemory,
  };
  return coordinate(pool, { ...settings, seed: SEED }, job, hooks);
}

function failed({ failures }: Outcome<unknown>, settings: SharingSettings): Failed {
  return { failures: judgeOutOfMemory(failures, settings, settings.workload.worstCaseBytes) };
}

/** The threads of `pool` are of no use for other jobs afterwards. `problem` says why an allocator cannot be counted. */
export async function countSharing(
  pool: Pool,
  given: SharingSettings,
  hooks: PassHooks = {},
): Promise<Sharing | Failed | { readonly problem: string }> {
  const target = backendOf(given.allocator).withVisibleAtomics(given.threads);
  if ('problem' in target) return target;
  // A user's allocator may have a cache that the tester does not know of.
  const mayCache = given.allocator.threadCache ?? given.allocator.options.path !== undefined;
  const workload = sampleWorkload(given.workload, MAX_COUNTED_OPS, mayCache ? inStretches : atRandom);
  const settings = { ...given, allocator: target.allocator, workload };
  const outcome = await replayInTurns(pool, settings, MIN_OPS, false, hooks);
  return outcome.failures.length > 0 ? failed(outcome, settings) : sharingOf(outcome);
}

/**
 * For a built-in allocator: returns for how long a lock is held, as a share of the work of a mean call. Work is the
 * accesses to the heap. Counting them slows the thread of `pool` for good, so `countSharing` should use another pool.
 */
export async function countHolds(
  pool: Pool,
  given: SharingSettings,
  hooks: PassHooks = {},
): Promise<Holds | Failed> {
  const settings = { ...given, threads: 1, workload: sampleWorkload(given.workload, WORK_OPS) };
  const outcome = await replayInTurns(pool, settings, 1, true, hooks);
  if (outcome.failures.length > 0) return failed(outcome, settings);
  const [{ work, calls, words }] = outcome.results;
  const sampled = words.filter(isLock);
  const mean =
    sum(sampled.map(({ heldWork }) => heldWork)) / Math.max(1, sum(sampled.map(({ takes }) => takes)));
  return (name) => {
    const { heldWork = 0, takes = 0 } = sampled.find(({ named }) => named?.name === name) ?? {};
    // The sample may have missed a lock, so each gets one more hold of the mean length.
    return (heldWork + mean) / (takes + 1) / (work / calls);
  };
}

/** Undefined if the threads share no lock. */
export function bottleneckOf({ words }: Sharing, holdOf: Holds): Bottleneck | undefined {
  return words
    .filter(({ kind }) => kind === 'lock')
    .map(({ name, perOp }) => ({ name, heldShare: Math.min(1, perOp * holdOf(name)) }))
    .sort((a, b) => b.heldShare - a.heldShare)[0];
}
