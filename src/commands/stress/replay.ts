// The `replay` scenario: the checked pass, the leak pass and the bare pass.
import { kindOf } from '../../allocators/registry.js';
import { type LeakResult, leakPass } from '../../engine/growth/leak-pass.js';
import {
  areCoresCrowded,
  type BareResult,
  barePass,
  bareRoundLimit,
  type CheckedResult,
  checkedPass,
  coresAreTaken,
  isTooSlowForBarePass,
} from '../../engine/replay/passes.js';
import type { Failure } from '../../engine/result.js';
import { blowUpWarning } from '../../engine/verify/blow-up.js';
import { judgeOutOfMemory } from '../../engine/verify/out-of-memory.js';
import { WriterFinder } from '../../engine/verify/writer-finder.js';
import type { PassSettings } from '../../engine/workers/messages.js';
import { Pool } from '../../engine/workers/pool.js';
import type { Warn } from '../../util/warnings.js';
import type { StressOptions } from './options.js';

/** A leak can make an allocator very slow. So if the checked pass takes this long, the leak pass starts beside it. */
const EARLY_LEAK_PASS_MS = 3000;

/** On crowded cores, the JIT compiler has finished once each thread has made about this many calls. */
const WARM_OPS_PER_THREAD = 1e6;

const BUSY_CORES =
  'Other processes had the cores for much of the run. Threads that take turns on a core are slow and rarely contend, so measure on a quieter machine.';
const SLOW_ALLOCATOR =
  "The allocator's calls took nearly all the time of the checked pass, so that pass also gave the throughput.";
const COLD_LATENCIES = 'The latencies include JIT compilation and first page faults.';
const EARLIER_DAMAGE =
  'The trace line is where the damage was noticed, and an earlier call did it. "stress explore" with the same allocator looks for the fewest calls that cause it.';
const COLD_RUN = 'JIT compilation slows a run this short; more --rounds give truer figures.';

export interface Replay {
  readonly checked: CheckedResult;
  readonly bare?: BareResult;
  readonly failures: readonly Failure[];
  readonly notes?: readonly string[];
}

/** Runs the checked pass, and the leak pass if the allocator does not count its used bytes. */
async function verify(
  pool: Pool,
  settings: PassSettings,
  options: StressOptions,
): Promise<{ checked: CheckedResult; leaks?: LeakResult }> {
  const limits = { rounds: options.rounds, ms: options.durationMs, profile: options.heapProfile };
  if (kindOf(settings.allocator).countsUsedBytes)
    return { checked: await checkedPass(pool, settings, limits, options) };

  const [leakFound, over] = [new AbortController(), new AbortController()];
  const earlyPool = new Pool(2);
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

/** Each pass runs only if those before it found nothing. */
export async function replay(
  pool: Pool,
  settings: PassSettings,
  options: StressOptions,
  warn: Warn,
): Promise<Replay> {
  const { worstCaseBytes } = settings.workload;
  const { checked, leaks } = await verify(pool, settings, options);
  const { summary, peakLiveBytes } = checked;
  if (checked.failures.length > 0) {
    const [first, ...others] = judgeOutOfMemory(checked.failures, settings, peakLiveBytes);
    const finder = new WriterFinder(settings.allocator, {
      timeoutMs: settings.timeoutMs,
      signal: options.signal,
    });
    const failures = [await finder.explain(first, settings.workload), ...others];
    const hasNoCulprit = first.kind === 'corruption' && !failures[0].stack;
    return { checked, failures, notes: hasNoCulprit ? [EARLIER_DAMAGE] : [] };
  }
  if (leaks?.failures.length) return { checked, failures: leaks.failures };

  const blowUp = blowUpWarning(summary.peakHeapBytes, peakLiveBytes, settings);
  const caveat = checked.heapFromAddresses
    ? '; the heap size is taken from the highest address, so define heapBytes() if that is wrong'
    : '';
  if (blowUp) warn(blowUp + caveat);
  if (leaks?.warning) warn(leaks.warning);

  if (isTooSlowForBarePass(checked)) {
    const opsPerSecond = Math.round(summary.ops / summary.seconds);
    return {
      checked,
      bare: { ...checked, opsPerSecond, starved: false },
      failures: [],
      notes: [SLOW_ALLOCATOR],
    };
  }
  const maxRounds = bareRoundLimit(settings, checked, leaks?.reusesMemory);
  const bare = await barePass(
    pool,
    settings,
    { rounds: options.rounds, maxRounds, timedRounds: checked.rounds },
    options,
  );
  const lateBlowUp = blowUpWarning(bare.summary.peakHeapBytes, worstCaseBytes, settings);
  if (lateBlowUp && !blowUp) warn(`in the longer bare pass, ${lateBlowUp}`);
  if (bare.failures.length > 0)
    return { checked, bare, failures: judgeOutOfMemory(bare.failures, settings, worstCaseBytes) };
  const isBusy = bare.starved && (await coresAreTaken(pool, settings, options));
  const notes: string[] = [];
  if (isBusy) notes.push(BUSY_CORES);
  if (areCoresCrowded(settings.threads) && summary.ops < WARM_OPS_PER_THREAD * settings.threads)
    notes.push(COLD_RUN);
  else if (!bare.times) notes.push(COLD_LATENCIES);
  return { checked, bare, failures: [], notes };
}
