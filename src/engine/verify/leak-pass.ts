import { formatBytes, MiB } from '../../util/units.js';
import { planWorkload, powerOfTwoAbove } from '../replay/workload.js';
import type { Failure } from '../result.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { LeakProbeResult } from '../workers/jobs.js';
import type { PassSettings } from '../workers/messages.js';
import type { Pool } from '../workers/pool.js';
import { churnTrace } from './churn.js';

const SMALLEST_HEAP = 8 * MiB;
/** The heap of the second try is this many times larger. */
const SECOND_TRY = 16;
const TIME_LIMIT_MS = 3000;

export interface LeakResult {
  /** The allocator kept reusing a small heap, so it can take any number of rounds on a large one. */
  readonly reusesMemory: boolean;
  readonly failures: readonly Failure[];
  readonly warning?: string;
}

type Verdict = 'steady' | 'lost' | keyof typeof WARNINGS;

const WARNINGS = {
  failed: 'leaks were not checked: the allocator does not work on the small heap of the leak pass',
  slow: 'leaks were not checked: the allocator is too slow for the leak pass',
  neverReuses:
    'the allocator was never seen to reuse freed memory: that is normal for a bump allocator, and a leak in any other',
  growing: 'the heap was still growing under a constant load when the leak pass ended: it may leak slowly',
  ranOut:
    'the allocator ran out of a small heap although little memory was live: it fragments the heap, or leaks some blocks',
};

interface ProbeOutcome {
  readonly verdict: Verdict;
  readonly recoveredBytes: number;
  /** What went wrong, when the verdict is `failed`. */
  readonly cause?: string;
}

function judge(results: readonly LeakProbeResult[], recoveredBytes: number, heapBytes: number): Verdict {
  if (results.every(({ trend }) => trend === 'steady')) return 'steady';
  if (results.every(({ trend }) => trend === 'unknown' || trend === 'steady')) return 'slow';
  if (!results.some(({ reused }) => reused)) return 'neverReuses';
  if (!results.some(({ trend }) => trend === 'exhausted')) return 'growing';
  const usedItAll = results.some(({ highestAddress }) => highestAddress > heapBytes * 0.75);
  return usedItAll && recoveredBytes < heapBytes / 4 ? 'lost' : 'ranOut';
}

async function probe(pool: Pool, settings: PassSettings, hooks: PassHooks): Promise<ProbeOutcome> {
  const job = { kind: 'leak-probe', limits: { rounds: 0, ms: TIME_LIMIT_MS, maxRounds: Infinity } } as const;
  const { results, failures } = await coordinate(pool, settings, job, hooks);
  // The user did not ask for such a small heap, so a failure on it is only a warning.
  if (failures.length > 0) return { verdict: 'failed', recoveredBytes: 0, cause: failures[0].message };
  const recoveredBytes = results.reduce((sum, thread) => sum + thread.recoveredBytes, 0);
  return { verdict: judge(results, recoveredBytes, settings.workload.heapBytes), recoveredBytes };
}

function withoutLeak({ verdict, cause }: ProbeOutcome): LeakResult {
  if (verdict === 'steady' || verdict === 'lost') return { reusesMemory: true, failures: [] };
  const warning = WARNINGS[verdict] + (cause ? ` (${cause})` : '');
  return { reusesMemory: verdict === 'growing', failures: [], warning };
}

/**
 * Looks for leaks in an allocator that does not count its used bytes. A growing heap does not prove a leak,
 * because caches and next-fit placement grow it too. So a small load runs on a small heap until the heap
 * stops growing or runs out. It is a leak only if the memory cannot be allocated again after it was freed.
 */
export async function leakPass(
  pool: Pool,
  settings: PassSettings,
  hooks: PassHooks = {},
): Promise<LeakResult> {
  const trace = churnTrace(settings);
  const threads = Math.min(2, settings.threads);
  const timeoutMs = Math.min(settings.timeoutMs, TIME_LIMIT_MS);
  const probeOn = (heapBytes: number): Promise<ProbeOutcome> => {
    const workload = planWorkload([trace], { threads, rounds: 1, heapBytes, onSkip: () => {} });
    return probe(pool, { ...settings, threads, workload, timeoutMs }, hooks);
  };
  const heapBytes = Math.max(SMALLEST_HEAP, powerOfTwoAbove(32 * trace.peakLiveBytes));
  const first = await probeOn(heapBytes);
  if (first.verdict !== 'lost') return withoutLeak(first);
  // A quarantine or coarse rounding can also use up a small heap. Unlike a leak, it stops growing in a larger one.
  const second = await probeOn(SECOND_TRY * heapBytes);
  if (second.verdict !== 'lost' && second.verdict !== 'growing') return withoutLeak(second);
  const left = `with every block freed, only ${formatBytes(first.recoveredBytes)} could be allocated again`;
  const message = `a small, constant load used up a heap of ${formatBytes(heapBytes)}; ${left}`;
  return {
    reusesMemory: false,
    failures: [{ kind: 'leak', pass: 'leak', thread: null, trace: null, line: null, message }],
  };
}
