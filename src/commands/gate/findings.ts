// Says in plain sentences what has got worse, for a reviewer who does not know this tool.

import type { GateCheck, GateResult } from './result.js';
import { figureText, shownChecks } from './tables.js';

/** Such as "2.2× as many", or "8.8% more" for a smaller change. */
function more({ change }: GateCheck, asMany: string, smaller = 'more'): string {
  if (change === null) return smaller;
  return change >= 1
    ? `${Number((1 + change).toPrecision(2))}× ${asMany}`
    : `${(100 * change).toFixed(1)}% ${smaller}`;
}

function slower({ change }: GateCheck): string {
  return `makes ${Math.round(-100 * (change ?? 0))}% fewer calls a second`;
}

function contention(check: GateCheck): string {
  const { baseline, current, kind } = check.lock ?? {};
  const use = kind === 'word' ? `writes the atomic word ${current}` : `takes the lock ${current}`;
  const effect = `so its threads will ${kind === 'word' ? 'slow each other down' : 'wait for each other'} more`;
  if (!baseline) return `now ${use} from several threads, which shared nothing before, ${effect}`;
  const often = more(check, 'as often as', 'more often than');
  return `${use} ${often} ${baseline === current ? 'before' : `its busiest one before, ${baseline}`}, ${effect}`;
}

function memory({ trace, baseline, current }: GateCheck): string {
  const shares = `${figureText(current, 'share')} of its heap holds live data, and before, ${figureText(baseline, 'share')} did`;
  return `wastes more memory${trace === null ? '' : ` on ${trace}`}: ${shares}`;
}

/** Each continues a sentence that begins with the allocator's name. */
const REGRESSIONS: Readonly<Record<string, (check: GateCheck) => string>> = {
  utilization: memory,
  locksPerOp: (check) => `takes ${more(check, 'as many')} locks for each call`,
  busiestLockPerOp: contention,
  workPerOp: (check) => `runs ${more(check, 'as much')} code for each call`,
  peakHeapBytes: (check) => `needs ${more(check, 'as much')} memory on several threads`,
  throughput: (check) => `${slower(check)} on one thread`,
  sustainedThroughput: (check) => `${slower(check)}, when its stalls are counted`,
  p99: (check) => `takes ${more(check, 'as long', 'longer')} for its slowest 1% of calls`,
  threadedThroughput: (check) => `${slower(check)} on several threads`,
};

/** One sentence for each check that failed. Of the checks of utilization, only the worst gets one. */
export function regressionsIn({ checks, config }: GateResult): string[] {
  const failed = shownChecks(checks).filter(
    ({ verdict, metric }) => verdict === 'fail' && metric !== 'integrity',
  );
  const ofMemory = failed
    .filter(({ unit }) => unit === 'share')
    .sort((a, b) => (a.change ?? 0) - (b.change ?? 0));
  return [...ofMemory.slice(0, 1), ...failed.filter((check) => !ofMemory.includes(check))].map(
    (check) => `${config.allocator} ${REGRESSIONS[check.metric.split(':')[0]](check)}.`,
  );
}

export function findingsIn(result: GateResult): string[] {
  const { failures, baseProblem } = result;
  const firstOfKind = failures.filter((one) => one === failures.find(({ kind }) => kind === one.kind));
  return [
    ...firstOfKind.map(({ allocator, message }) => `${allocator} is broken: ${message}.`),
    ...regressionsIn(result),
    ...(baseProblem === null ? [] : [baseProblem]),
  ];
}
