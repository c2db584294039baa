// Decides whether an allocator is sound on a workload. Every command does this before it measures a speed.

import { backendOf } from '../../allocators/registry.js';
import { blowUpWarning } from '../checks/blow-up.js';
import { judgeOutOfMemory } from '../checks/out-of-memory.js';
import { type LeakResult, leakPass } from '../growth/leak-pass.js';
import { withEnoughHeap } from '../reservation/heap-search.js';
import type { Failure, Progress } from '../result.js';
import type { PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { bytesWithoutReuse } from '../workload/plan.js';
import { type CheckedResult, checkedPass } from './checked-pass.js';

/** A leak can make an allocator very slow. So if the checked pass takes this long, the leak pass starts beside it. */
const EARLY_LEAK_PASS_MS = 3000;

export interface VerifyOptions extends PassHooks {
  readonly rounds?: number;
  readonly durationMs?: number;
  readonly heapProfile?: boolean;
  /** What the leak pass found for this allocator on other settings. It then does not run again. */
  readonly knownLeaks?: LeakResult;
}

export interface Verified {
  /** They have a larger heap than those given, if the allocator needs one. */
  readonly settings: PassSettings;
  readonly checked: CheckedResult;
  /** Undefined if the leak pass was not needed. */
  readonly leaks?: LeakResult;
  readonly failures: readonly Failure[];
  readonly blowUp?: string;
  /** The warnings about the allocator, `blowUp` included. */
  readonly warnings: readonly string[];
  /** How many rounds a thread may replay on a new heap without filling it. */
  readonly maxRounds: number;
}

/** How much of `verify` is done. The checked pass is counted as four fifths of it, because it is the longer. */
export function verifiedShare({ pass, fraction }: Progress): number {
  return pass === 'leak' ? 0.8 + 0.2 * fraction : 0.8 * fraction;
}

/** The leak pass is left out if the allocator counts its used bytes, or if the checked pass has failed. */
async function runPasses(
  pool: Pool,
  settings: PassSettings,
  options: VerifyOptions,
): Promise<Pick<Verified, 'checked' | 'leaks'>> {
  const limits = { rounds: options.rounds, ms: options.durationMs, profile: options.heapProfile };
  if (options.knownLeaks || backendOf(settings.allocator).countsUsedBytes)
    return { checked: await checkedPass(pool, settings, limits, options), leaks: options.knownLeaks };

  const [leakFound, over] = [new AbortController(), new AbortController()];
  const earlyPool = settings.host.newPool(2);
  let early: Promise<LeakResult | undefined> | undefined;
  const timer = setTimeout(() => {
    const signal = AbortSignal.any([over.signal, ...(options.signal ? [options.signal] : [])]);
    // If it is aborted or meets bad input, the checked pass or a second leak pass will report that.
    early = leakPass(earlyPool, settings, { signal }).catch(() => undefined);
    void early.then((leaks) => leaks?.failures.length && leakFound.abort());
  }, EARLY_LEAK_PASS_MS);
  try {
    const checked = await checkedPass(pool, settings, limits, { ...options, stop: leakFound.signal });
    clearTimeout(timer);
    if (checked.failures.length > 0) return { checked };
    return { checked, leaks: (await early) ?? (await leakPass(pool, settings, options)) };
  } finally {
    clearTimeout(timer);
    over.abort();
    await early;
    await earlyPool.stop();
  }
}

/** How many rounds a thread may replay on a new heap without filling it. */
export function maxRoundsFor(
  { allocator, workload, threads }: Omit<PassSettings, 'seed'>,
  leaks?: Pick<LeakResult, 'reusesMemory'>,
): number {
  const reuse = backendOf(allocator).waste?.reuse;
  if (leaks?.reusesMemory !== false && reuse !== 'never' && reuse !== 'unreliable') return Infinity;
  const roundBytes = bytesWithoutReuse(workload.traces, threads);
  return Math.floor(workload.heapBytes / 4 / roundBytes);
}

function blowUpIn(
  { summary, peakLiveBytes, heapFromAddresses }: CheckedResult,
  settings: PassSettings,
): string | undefined {
  const warning = blowUpWarning(summary.peakHeapBytes, peakLiveBytes, settings);
  const caveat = '; the heap size is taken from the highest address, so define heapBytes() if that is wrong';
  return warning && heapFromAddresses ? warning + caveat : warning;
}

/** Throws an InputError if the allocator failed only because its heap was too small. */
export async function verify(pool: Pool, given: PassSettings, options: VerifyOptions): Promise<Verified> {
  const { result, settings, advice } = await withEnoughHeap(
    given,
    async (tried) => {
      const passes = await runPasses(pool, tried, options);
      return { ...passes, failures: passes.checked.failures };
    },
    options.signal,
  );
  const { checked, leaks } = result;
  const failures = [
    ...judgeOutOfMemory(checked.failures, settings, checked.peakLiveBytes, advice),
    ...(leaks?.failures ?? []),
  ];
  if (failures.length > 0) return { settings, checked, failures, warnings: [], maxRounds: 0 };
  const blowUp = blowUpIn(checked, settings);
  const warnings = [blowUp, leaks?.warning].filter((warning) => warning !== undefined);
  // The checked pass has shown that its own rounds fit.
  const maxRounds = Math.max(maxRoundsFor(settings, leaks), Math.min(...checked.rounds));
  return { settings, checked, leaks, failures, blowUp, warnings, maxRounds };
}
