import { formatBytes, MiB } from '../../util/units.js';
import { planWorkload, powerOfTwoAbove } from '../replay/workload.js';
import type { Failure } from '../result.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { PassSettings, Wear } from '../workers/messages.js';
import type { Pool } from '../workers/pool.js';
import { churnTrace } from './churn.js';

const SMALLEST_HEAP = 8 * MiB;
/** The heap of the second try is this many times larger. */
const SECOND_TRY = 16;
const TIME_LIMIT_MS = 3000;

export interface LeakResult {
  /** The allocator kept reusing a small heap, so it can take any number of rounds on a large one. */
  readonly lasts: boolean;
  readonly failures: readonly Failure[];
  readonly warning?: string;
}

type Verdict = 'steady' | 'lost' | keyof typeof DOUBTS;

const DOUBTS = {
  failed: 'leaks were not checked: the allocator does not work on the small heap of the leak pass',
  slow: 'leaks were not checked: the allocator is too slow for the leak pass',
  neverReuses:
    'the allocator was never seen to reuse freed memory: right for a bump allocator, a leak in any other',
  growing: 'the heap was still growing under a constant load when the leak pass ended: it may leak slowly',
  ranOut: 'the allocator ran out of a small heap with little live: it fragments, or leaks in part',
};

interface Probe {
  readonly verdict: Verdict;
  readonly recoveredBytes: number;
  /** What went wrong, when the verdict is `failed`. */
  readonly cause?: string;
}

function judge(wear: readonly Wear[], recoveredBytes: number, heapBytes: number): Verdict {
  if (wear.every(({ trend }) => trend === 'steady')) return 'steady';
  if (wear.every(({ trend }) => trend === 'unknown' || trend === 'steady')) return 'slow';
  if (!wear.some(({ reused }) => reused)) return 'neverReuses';
  if (!wear.some(({ trend }) => trend === 'exhausted')) return 'growing';
  const usedItAll = wear.some(({ highestAddress }) => highestAddress > heapBytes * 0.75);
  return usedItAll && recoveredBytes < heapBytes / 4 ? 'lost' : 'ranOut';
}

async function probe(pool: Pool, settings: PassSettings, hooks: PassHooks): Promise<Probe> {
  const job = { pass: 'leak', extent: { rounds: 0, ms: TIME_LIMIT_MS, maxRounds: Infinity } } as const;
  const { figures, failures } = await coordinate(pool, settings, job, hooks);
  // The user did not ask for so small a heap, so trouble with it is not held against the allocator.
  if (failures.length > 0) return { verdict: 'failed', recoveredBytes: 0, cause: failures[0].message };
  const wear = figures.flatMap((thread) => thread.wear ?? []);
  const recoveredBytes = wear.reduce((sum, thread) => sum + thread.recoveredBytes, 0);
  return { verdict: judge(wear, recoveredBytes, settings.workload.heapBytes), recoveredBytes };
}

function withoutLeak({ verdict, cause }: Probe): LeakResult {
  if (verdict === 'steady' || verdict === 'lost') return { lasts: true, failures: [] };
  const warning = DOUBTS[verdict] + (cause ? ` (${cause})` : '');
  return { lasts: verdict === 'growing', failures: [], warning };
}

/**
 * Looks for leaks from outside. Growth proves nothing, as caches and rotation cause it too. So a small
 * load runs on a small heap until that settles or runs out, and only memory that stays gone is a leak.
 */
export async function leakPass(
  pool: Pool,
  settings: PassSettings,
  hooks: PassHooks = {},
): Promise<LeakResult> {
  const trace = churnTrace(settings);
  const threads = Math.min(2, settings.threads);
  const timeoutMs = Math.min(settings.timeoutMs, TIME_LIMIT_MS);
  const probeOn = (heapBytes: number): Promise<Probe> => {
    const workload = planWorkload([trace], { threads, rounds: 1, heapBytes, onSkip: () => {} });
    return probe(pool, { ...settings, threads, workload, timeoutMs }, hooks);
  };
  const heapBytes = Math.max(SMALLEST_HEAP, powerOfTwoAbove(32 * trace.peakLiveBytes));
  const first = await probeOn(heapBytes);
  if (first.verdict !== 'lost') return withoutLeak(first);
  // A quarantine or coarse rounding can swallow a small heap too, but levels off in a larger one.
  const second = await probeOn(SECOND_TRY * heapBytes);
  if (second.verdict !== 'lost' && second.verdict !== 'growing') return withoutLeak(second);
  const left = `with every block freed, only ${formatBytes(first.recoveredBytes)} could be allocated again`;
  const message = `a small, constant load used up a heap of ${formatBytes(heapBytes)}; ${left}`;
  return {
    lasts: false,
    failures: [{ kind: 'leak', pass: 'leak', thread: null, trace: null, line: null, message }],
  };
}
