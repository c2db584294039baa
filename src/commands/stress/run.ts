import { kindOf, parseAllocator } from '../../allocators/registry.js';
import { measureClockNs } from '../../engine/measure/latency.js';
import {
  type BareResult,
  barePass,
  bareRoundLimit,
  type CheckedResult,
  checkedPass,
} from '../../engine/replay/passes.js';
import { planWorkload } from '../../engine/replay/workload.js';
import type { Failure, SkippedTrace } from '../../engine/result.js';
import { leakPass } from '../../engine/verify/leak-pass.js';
import { judgeOutOfMemory } from '../../engine/verify/out-of-memory.js';
import type { PassSettings } from '../../engine/workers/messages.js';
import { Pool } from '../../engine/workers/pool.js';
import { loadTraces } from '../../trace/load.js';
import { machineFacts } from '../../util/machine.js';
import type { Warn } from '../../util/warnings.js';
import { collectWarnings } from '../../util/warnings.js';
import { configOf, summarizeTraces } from '../common/config.js';
import { DEFAULTS, type ResolvedOptions, resolveOptions } from '../common/options.js';
import { blowUpWarning } from './blow-up.js';
import type { StressOptions } from './options.js';
import type { StressResult } from './result.js';

interface Passes {
  readonly checked: CheckedResult;
  readonly bare?: BareResult;
  readonly failures: readonly Failure[];
}

/** Each pass runs only if those before it found nothing. */
async function runPasses(
  pool: Pool,
  settings: PassSettings,
  options: ResolvedOptions & StressOptions,
  warn: Warn,
): Promise<Passes> {
  const { rounds, durationMs } = options;
  const { workload } = settings;
  const checked = await checkedPass(
    pool,
    settings,
    { rounds, ms: durationMs, profile: options.heapProfile },
    options,
  );
  if (checked.failures.length > 0) {
    return { checked, failures: judgeOutOfMemory(checked.failures, settings, checked.peakLiveBytes) };
  }
  const blowUp = blowUpWarning(checked.summary.peakHeapBytes, checked.peakLiveBytes, settings);
  const caveat = checked.heapFromAddresses
    ? '; the heap size is taken from the highest address, so define heapBytes() if that is wrong'
    : '';
  if (blowUp) warn(blowUp + caveat);

  const leaks = kindOf(settings.allocator).countsUsedBytes
    ? undefined
    : await leakPass(pool, settings, options);
  if (leaks?.warning) warn(leaks.warning);
  if (leaks?.failures.length) return { checked, failures: leaks.failures };

  const maxRounds = bareRoundLimit(settings, checked, leaks?.reusesMemory);
  const bare = await barePass(pool, settings, { rounds, maxRounds }, options);
  const lateBlowUp = blowUpWarning(bare.summary.peakHeapBytes, workload.worstCaseBytes, settings);
  if (lateBlowUp && !blowUp) warn(`in the longer bare pass, ${lateBlowUp}`);
  return { checked, bare, failures: judgeOutOfMemory(bare.failures, settings, workload.worstCaseBytes) };
}

async function prepare(options: ResolvedOptions, skipped: SkippedTrace[], warn: Warn): Promise<PassSettings> {
  const { threads, seed, crossFree, timeoutMs, layout, threadCache } = options;
  const allocator = parseAllocator(
    options.allocator,
    { alignment: options.align, layout, threadCache },
    warn,
  );
  const workload = planWorkload(await loadTraces(options.traces, warn), {
    threads,
    rounds: options.durationMs === undefined ? (options.rounds ?? DEFAULTS.rounds) : Infinity,
    heapBytes: options.heapSize,
    allocator,
    onWarning: warn,
    onSkip(trace: SkippedTrace): void {
      skipped.push(trace);
      warn(`skipped ${trace.name}: it ${trace.reason}`);
    },
  });
  return { allocator, workload, threads, seed, crossFree, timeoutMs };
}

/**
 * Replays traces on several threads that share one heap. A faulty allocator gives a result with
 * `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runStress(given: StressOptions = {}): Promise<StressResult> {
  const options = resolveOptions(given);
  const skipped: SkippedTrace[] = [];
  const { warnings, warn } = collectWarnings(given.onWarning);
  const settings = await prepare(options, skipped, warn);
  options.signal?.throwIfAborted();
  const pool = new Pool(options.threads);
  const { checked, bare, failures } = await runPasses(pool, settings, options, warn).finally(() =>
    pool.stop(),
  );
  return {
    formatVersion: 1,
    ok: failures.length === 0,
    config: configOf(options, settings),
    machine: machineFacts(),
    ops: checked.summary.ops,
    opsPerSecond: bare?.opsPerSecond ?? 0,
    peakHeapBytes: checked.summary.peakHeapBytes,
    peakLiveBytes: checked.peakLiveBytes,
    controlBytes: checked.controlBytes,
    traces: summarizeTraces(settings.workload),
    skipped,
    latencyNs: checked.latencyNs,
    clockNs: measureClockNs(),
    locks: bare?.locks ?? [],
    passes: { checked: checked.summary, bare: bare?.summary ?? null },
    failures,
    warnings,
    heapProfile: checked.heapProfile,
  };
}
