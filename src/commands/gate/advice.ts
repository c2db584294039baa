import { FIRST_JS_UNIT } from '../../engine/measure/work/count.js';
import type { Sampled } from './baseline.js';
import { thisMachine } from './identity.js';
import { LIMITS } from './options.js';
import type { GateCheck, GateConfig, Verdict } from './result.js';

/**
 * A ratio does not depend on the machine's speed or load, but it can depend on the processor model and on V8.
 */
export function machineWarning(then: Sampled['machine']): string | undefined {
  const describe = ({ cpu, nodeMajor }: Sampled['machine']): string => `${cpu} with Node ${nodeMajor}`;
  const [before, now] = [describe(then), describe(thisMachine())];
  if (before === now) return undefined;
  const remedy =
    'another processor or Node version changes the timing ratios, so the timings are inconclusive';
  return `the baseline was timed on ${before}, and this is ${now}: ${remedy}`;
}

/** The smallest whole percentage that lets this check pass, as its flag. */
function flagToAllow({ metric, change }: GateCheck): string {
  const { flag } = LIMITS[metric as keyof typeof LIMITS];
  return change === null ? 'a new baseline' : `--${flag} ${Math.ceil(100 * change)}%`;
}

/** A change may pay for less contention with more work or more locks, or the other way round. */
function tradeIn(checks: readonly GateCheck[]): string {
  const contention = checks.find(({ metric }) => metric === 'busiestLockPerOp');
  const costs = checks.filter(({ metric }) => metric === 'workPerOp' || metric === 'locksPerOp');
  const [worse, better] = ['fail', 'improved'].map((wanted) =>
    costs.filter(({ verdict }) => verdict === wanted),
  );
  if (contention?.verdict === 'improved' && worse.length > 0) {
    const gain = `its busiest lock is taken ${Math.round(-100 * (contention.change ?? 0))}% less often`;
    return `This change trades more work for less contention: ${gain}, so it should scale better on many cores. To accept that, use ${worse.map(flagToAllow).join(' ')}.`;
  }
  if (contention?.verdict !== 'fail' || better.length === 0) return '';
  return `This change trades more contention for less work, so it may be faster on one thread and slower on many. To accept that, use ${flagToAllow(contention)}.`;
}

interface AdviceFacts {
  readonly config: GateConfig;
  readonly checks: readonly GateCheck[];
  readonly verdict: Verdict;
  readonly saved: boolean;
  readonly similarCores: boolean;
  /** What each side's `workPerOp` counts. */
  readonly workUnits: { readonly before?: string; readonly now?: string };
  readonly isOtherMachine?: boolean;
}

export function adviceOn({
  config,
  checks,
  verdict,
  saved,
  similarCores,
  workUnits: { before, now },
  isOtherMachine,
}: AdviceFacts): string[] {
  const hasBaseline = config.baseline !== null;
  const has = (wanted: string): GateCheck | undefined => checks.find(({ metric }) => metric === wanted);
  const trade = tradeIn(checks);
  const advice: [applies: boolean, text: string][] = [
    [trade !== '', trade],
    [
      checks[0].verdict === 'inconclusive',
      'The check of integrity on several threads was slow, so it was ended when a count had failed. It had found nothing by then.',
    ],
    [
      verdict === 'fail' && checks[0].verdict !== 'fail' && !config.repeatableOnly && !has('throughput'),
      'Nothing was timed, because a count had failed already.',
    ],
    [
      hasBaseline && !saved && has('busiestLockPerOp')?.baseline === null,
      'The baseline has no count of contention, so busiestLockPerOp was not judged. Save a new one with --save to get that check.',
    ],
    [
      verdict === 'fail' && hasBaseline && checks[0].verdict !== 'fail',
      'If the change is intended, save a new baseline: use --save without --baseline.',
    ],
    [
      verdict === 'inconclusive' && isOtherMachine === true,
      'The baseline is from another processor or Node version. Compare timings with --against, which runs both allocators here, and keep a baseline for --repeatable-only.',
    ],
    [
      verdict === 'inconclusive' && !isOtherMachine,
      'A confidence interval still includes its limit. A longer --max-time, here or when saving the baseline, narrows it.',
    ],
    [
      verdict === 'inconclusive' && !config.failInconclusive,
      'That does not fail the gate without --fail-inconclusive.',
    ],
    [
      !similarCores,
      'The threads got more or less processor time than when the baseline was saved, so threaded throughput cannot be compared. Use --against to compare it.',
    ],
    [
      hasBaseline && !saved && now !== undefined && before === undefined,
      'The baseline has no count of work, so workPerOp was not judged. Save a new one with --save to get that check.',
    ],
    [
      before !== undefined && now !== undefined && before !== now,
      `workPerOp was not judged, because one side counts ${before} and the other ${now}.${hasBaseline && !saved ? ' Save a new baseline with --save to get that check.' : ''}`,
    ],
    [
      now === FIRST_JS_UNIT,
      'This baseline counts work by an older method, which misses the tests of a switch and class fields. To count those too, use --save without --baseline.',
    ],
    [
      verdict === 'improved' && hasBaseline && !saved,
      'Save a new baseline with --save, so that the gate protects the improvement.',
    ],
    [config.save !== null && !saved, `No baseline was saved, and nothing was written to ${config.save}.`],
  ];
  return advice.filter(([applies]) => applies).map(([, text]) => text);
}
