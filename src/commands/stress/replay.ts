// The `replay` scenario: the checked pass, the leak pass and the bare pass.

import { blowUpWarning } from '../../engine/checks/blow-up.js';
import { slowestCalls } from '../../engine/measure/latency.js';
import {
  isStarved,
  ReferenceCandidate,
  ReplayCandidate,
  type ReplaySlice,
} from '../../engine/measure/replay-candidate.js';
import { opsIn, type Series, sample, throughputOf } from '../../engine/measure/sampler.js';
import type { ByOperation, Failure, PassSummary, TimeCounts } from '../../engine/result.js';
import type { CheckedResult } from '../../engine/verify/checked-pass.js';
import { type Verified, verify } from '../../engine/verify/verify.js';
import { WriterFinder } from '../../engine/verify/writer-finder.js';
import type { PassSettings } from '../../engine/workers/host.js';
import type { Pool } from '../../engine/workers/pool.js';
import { sum } from '../../util/statistics.js';
import { formatNs } from '../../util/units.js';
import type { Warn } from '../../util/warnings.js';
import { pasteable } from '../common/command-line.js';
import type { StressOptions } from './result.js';

const SAMPLES = 10;
const SAMPLE_MS = 80;
/** The samples grow longer until the throughput is known to within this factor, or the replay has taken this long. */
const WANTED_MARGIN = 1.05;
const WANTED_MS = 5000;
/** A speed that has not settled gets this much longer. */
const SETTLING_MS = 3000;
/** A stall with the clock off gets a note if it is longer than this, and far longer than any call that was timed. */
const NOTABLE_STALL_MS = 500;
const SLOW_ROUND_SECONDS = 5;
const SLOW_CALL_SHARE = 0.85;

const BUSY_CORES =
  'Other processes had the cores for much of the run. Threads that take turns on a core are slow and rarely contend, so measure on a quieter machine.';
const SLOW_ALLOCATOR =
  'The allocator is too slow to replay the traces again, so the latencies are those of the checked pass.';
const SMALL_HEAP =
  'The heap holds too few rounds for a warm-up, so the figures include JIT compilation and first page faults.';
const UNSETTLED =
  'The speed did not settle: it kept rising or falling, so a longer run may give another figure.';

export interface Bare {
  readonly series: Series<ReplaySlice>;
  readonly summary: PassSummary;
  /** Undefined if no rounds were timed. */
  readonly times?: readonly ByOperation<TimeCounts>[];
}

export interface Replay {
  /** Those that were used, with a larger heap if the allocator needs one. */
  readonly settings: PassSettings;
  readonly checked: CheckedResult;
  readonly bare?: Bare;
  readonly failures: readonly Failure[];
  /** The operations of the bare pass, if that failed. */
  readonly bareOps?: number;
  readonly notes?: readonly string[];
}

/** True if a round is long, and the checks add almost nothing to it. More whole rounds would show the same again. */
function isVerySlow({ summary, rounds, callShare }: CheckedResult): boolean {
  return summary.seconds / Math.max(...rounds) > SLOW_ROUND_SECONDS && callShare > SLOW_CALL_SHARE;
}

function earlierDamageNote(): string {
  return `The trace line is where the damage was noticed, and an earlier call did it. "${pasteable('explore')}" with the same allocator looks for the fewest calls that cause it.`;
}

async function explainFailures(
  { settings, checked, failures }: Verified,
  { signal }: StressOptions,
): Promise<Replay> {
  const finder = new WriterFinder(settings.allocator, { ...settings, signal });
  const first = await finder.explain(failures[0], settings.workload);
  const hasNoCulprit = first.kind === 'corruption' && !first.stack;
  return {
    settings,
    checked,
    failures: [first, ...failures.slice(1)],
    notes: hasNoCulprit ? [earlierDamageNote()] : [],
  };
}

/**
 * Whether other processes compete for the cores now. Idle cores in a bare pass do not prove it, because threads
 * may sleep at locks that the tester cannot see. The reference allocator never sleeps.
 */
async function coresAreTaken(pool: Pool, settings: PassSettings, signal?: AbortSignal): Promise<boolean> {
  const reference = await ReferenceCandidate.start(pool, settings, signal);
  const slice = await reference.slice(2 * SAMPLE_MS, false);
  return slice !== undefined && isStarved([slice], settings.threads);
}

function stallNote(
  { longestPauseMs }: ReplayCandidate,
  times: readonly ByOperation<TimeCounts>[],
): string | false {
  const slowestMs = Math.max(...Object.values(slowestCalls(times))) / 1e6;
  const isNotable = longestPauseMs > Math.max(NOTABLE_STALL_MS, 2 * slowestMs);
  return (
    isNotable &&
    `A thread stalled for ${formatNs(1e6 * longestPauseMs)} while its calls were not being timed.`
  );
}

async function barePass(
  pool: Pool,
  { settings, checked, maxRounds }: Verified,
  options: StressOptions,
  extendUntil: number,
): Promise<Replay> {
  const { signal, rounds = 1 } = options;
  const isSlow = isVerySlow(checked);
  const lengths = isSlow ? {} : { minRounds: rounds, timedRounds: checked.rounds };
  const candidate = await ReplayCandidate.start(pool, { settings, maxRounds }, { ...lengths, signal });
  const [series] = await sample([candidate], {
    samples: SAMPLES,
    sampleMs: SAMPLE_MS,
    isPrecise: ([one]) =>
      performance.now() > extendUntil || throughputOf(one).high <= WANTED_MARGIN * throughputOf(one).value,
    extendUntil: extendUntil + SETTLING_MS,
    signal,
    onProgress: (fraction) => options.onProgress?.({ pass: 'bare', fraction }),
  });
  const { heapBytes, times } = await candidate.finish();
  if (candidate.failures.length > 0)
    return { settings, checked, failures: candidate.failures, bareOps: candidate.opsReached };
  const slices = series.samples.flat();
  const summary = {
    ops: opsIn(slices),
    seconds: sum(slices.map(({ ms }) => ms)) / 1000,
    crossFrees: sum(slices.map(({ crossFrees }) => crossFrees)),
    peakHeapBytes: heapBytes,
  };
  const isLimited = candidate.isUsedUp || (!times && !isSlow);
  const notes = [
    !isLimited &&
      isStarved(slices, settings.threads) &&
      (await coresAreTaken(pool, settings, signal)) &&
      BUSY_CORES,
    isSlow && SLOW_ALLOCATOR,
    isLimited ? SMALL_HEAP : !series.settled && UNSETTLED,
    stallNote(candidate, [...checked.times, ...(times ?? [])]),
  ];
  return {
    settings,
    checked,
    bare: { series, summary, times },
    failures: [],
    notes: notes.filter((note) => note !== false),
  };
}

/** Each pass runs only if those before it found nothing. */
export async function replay(
  pool: Pool,
  settings: PassSettings,
  options: StressOptions,
  warn: Warn,
): Promise<Replay> {
  const extendUntil = performance.now() + WANTED_MS;
  const verified = await verify(pool, settings, options);
  if (verified.failures.length > 0) return explainFailures(verified, options);
  for (const warning of verified.warnings) warn(warning);
  const replayed = await barePass(pool, verified, options, extendUntil);
  const lateBlowUp = blowUpWarning(
    replayed.bare?.summary.peakHeapBytes ?? 0,
    settings.workload.worstCaseBytes,
    settings,
  );
  if (lateBlowUp && !verified.blowUp) warn(`in the longer bare pass, ${lateBlowUp}`);
  return replayed;
}
