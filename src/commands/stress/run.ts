import { kindOf, parseAllocator } from '../../allocators/registry.js';
import { measureClockNs } from '../../engine/measure/latency.js';
import { type BareResult, barePass, type CheckedResult, checkedPass } from '../../engine/replay/passes.js';
import { bytesWithoutReuse, planWorkload, roundOpsOf, wasteOf } from '../../engine/replay/workload.js';
import type { Failure, SkippedTrace, StressConfig, StressResult } from '../../engine/result.js';
import { blowUpWarning, weighNulls } from '../../engine/verify/findings.js';
import { leakPass } from '../../engine/verify/leak-pass.js';
import type { PassSettings } from '../../engine/workers/messages.js';
import { Pool } from '../../engine/workers/pool.js';
import { loadTraces } from '../../trace/load.js';
import { InputError } from '../../util/input-error.js';
import { machineFacts } from '../../util/machine.js';
import { formatBytes } from '../../util/units.js';
import { type ResolvedOptions, resolveOptions, type StressOptions } from './options.js';

type Warn = (message: string | undefined) => void;

/** A round this long has no use for a warm-up, which would be another whole round. */
const SLOW_ROUND_SECONDS = 10;

interface Passes {
  readonly checked: CheckedResult;
  readonly bare?: BareResult;
  readonly failures: readonly Failure[];
}

/** Rounds that the heap surely holds even if nothing is ever reused. */
function roundsWithoutReuse({ workload, threads }: PassSettings): number {
  const roundBytes = threads * bytesWithoutReuse(workload.traces.map(({ trace }) => trace));
  return Math.floor(workload.heapBytes / 4 / roundBytes);
}

/** The bare pass adds rounds of its own, which must neither fill the heap nor double a long wait. */
export function bareRoundLimit(settings: PassSettings, { summary }: CheckedResult, lasts = true): number {
  const roundOps = settings.threads * roundOpsOf(settings.workload);
  if (summary.seconds * (roundOps / summary.ops) > SLOW_ROUND_SECONDS) return 0;
  const reuse = wasteOf(settings.allocator)?.reuse;
  return !lasts || reuse === 'never' || reuse === 'unreliable' ? roundsWithoutReuse(settings) : Infinity;
}

/** A design that wastes memory by its nature has not failed when it runs out. */
export function judge(failures: readonly Failure[], settings: PassSettings, liveBytes: number): Failure[] {
  const { allocator, workload } = settings;
  const waste = wasteOf(allocator);
  if (waste && failures.length > 0 && failures.every(({ kind }) => kind === 'null-result')) {
    const cause = `${allocator.name} ${waste.habit}, and used up a heap of ${formatBytes(workload.heapBytes)}`;
    throw new InputError(`${cause}: raise --heap-size, or lower --threads, --rounds or --duration`);
  }
  return weighNulls(failures, settings, liveBytes);
}

/** Each pass runs only if those before it found nothing. */
async function runPasses(
  pool: Pool,
  settings: PassSettings,
  options: ResolvedOptions,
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
    return { checked, failures: judge(checked.failures, settings, checked.peakLiveBytes) };
  }
  const wasteful = wasteOf(settings.allocator) !== undefined;
  const blowUp = wasteful
    ? undefined
    : blowUpWarning(checked.summary.peakHeapBytes, checked.peakLiveBytes, settings);
  const caveat = checked.heapFromAddresses
    ? '; the figure is the highest address, which heapBytes() can correct'
    : '';
  warn(blowUp && blowUp + caveat);

  const leaks = kindOf(settings.allocator).countsUsedBytes
    ? undefined
    : await leakPass(pool, settings, options);
  warn(leaks?.warning);
  if (leaks?.failures.length) return { checked, failures: leaks.failures };

  const maxRounds = bareRoundLimit(settings, checked, leaks?.lasts);
  const bare = await barePass(pool, settings, { rounds, maxRounds }, options);
  const lateBlowUp = blowUpWarning(bare.summary.peakHeapBytes, workload.worstCaseBytes, settings);
  if (lateBlowUp && !blowUp && !wasteful) warn(`in the longer bare pass, ${lateBlowUp}`);
  return { checked, bare, failures: judge(bare.failures, settings, workload.worstCaseBytes) };
}

export function configOf(options: ResolvedOptions, { allocator, workload }: PassSettings): StressConfig {
  return {
    inputs: options.traces,
    threads: options.threads,
    rounds: options.durationMs === undefined ? (options.rounds ?? 1) : null,
    durationMs: options.durationMs ?? null,
    seed: options.seed,
    crossFree: options.crossFree,
    allocator: options.allocator,
    layout: allocator.layout ?? null,
    threadCache: allocator.threadCache ?? null,
    align: options.align,
    heapSize: workload.heapBytes,
    timeoutMs: options.timeoutMs,
  };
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
    rounds: options.durationMs === undefined ? (options.rounds ?? 1) : Infinity,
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
  const warnings: string[] = [];
  const skipped: SkippedTrace[] = [];
  const warn: Warn = (message) => {
    if (message === undefined) return;
    warnings.push(message);
    options.onWarning?.(message);
  };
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
    traces: settings.workload.traces.map(({ trace: { name, ops, peakLiveBytes } }) => ({
      name,
      ops,
      peakLiveBytes,
    })),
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
