// Scores one allocator on one trace: first whether it is correct, then its utilization, then its speed.

import { backendOf } from '../../allocators/registry.js';
import { explainNull, withAdvice } from '../../engine/checks/null-result.js';
import { opsIn, type Series, throughputOf } from '../../engine/measure/sampler.js';
import type { TraceTimer } from '../../engine/measure/trace-timer.js';
import type { Failure } from '../../engine/result.js';
import type { CheckTraceResult } from '../../engine/verify/check-trace-job.js';
import type { InvalidTrace, TraceChecker, ValidTrace } from '../../engine/verify/trace-checker.js';
import type { WriterFinder } from '../../engine/verify/writer-finder.js';
import type { Workload } from '../../engine/workload/workload.js';
import { quoteOperation } from '../../trace/quote.js';
import type { Trace } from '../../trace/trace.js';
import { intervalOf } from '../../util/statistics.js';
import { formatCount } from '../../util/units.js';
import { missingCallNotes } from '../common/traces.js';
import { kopsOf } from './formulas.js';
import type { ScoreFailure, TraceScore } from './result.js';

export interface TraceTask {
  readonly runner: TraceChecker;
  /** Holds the one trace. */
  readonly workload: Workload;
  readonly index: number;
  readonly writerFinder: WriterFinder;
  readonly checkEvery?: number;
  /** The message is shown after the allocator's name, once for each topic. */
  warn(topic: 'heapBytes' | 'cold' | 'checker' | 'reinitialization', message: string): void;
  /** Unlike a warning, a note never fails the run. */
  note(message: string): void;
}

function traceOf({ workload }: TraceTask): Trace {
  return workload.traces[0].trace;
}

/** The operation's index, or -1. */
function opOf(trace: Trace, { line }: Failure): number {
  return line === null ? -1 : trace.lines.indexOf(line);
}

/**
 * Any operation since the last successful heap check may have damaged the heap. So this replays the trace,
 * and checks the heap after each of those operations. Returns undefined if none of them fails this time.
 */
async function pinpoint(task: TraceTask, failure: Failure, checkEvery: number): Promise<Failure | undefined> {
  const op = opOf(traceOf(task), failure);
  const again = await task.runner.check(task.workload, 1, op - (op % checkEvery));
  return again.valid || again.afterTrace ? undefined : again.failure;
}

function withNote(failure: Failure, note: string): Failure {
  return { ...failure, message: `${failure.message} (${note})` };
}

/** Finds the operation at fault where that is possible, and says when the failure happened. */
async function explain(task: TraceTask, { failure: seen, afterTrace }: InvalidTrace): Promise<Failure> {
  const { checkEvery, workload } = task;
  if (afterTrace) {
    const freeing = 'after the trace, while freeing the block that this line left live';
    return withNote(seen, seen.line === null ? 'after the trace, with every block freed' : freeing);
  }
  if (seen.line === null) return seen;
  if (checkEvery === undefined && seen.kind === 'heap-check') {
    return withNote(seen, 'at the end of the trace; --check-every N finds the operation at fault');
  }
  const failure = checkEvery !== undefined && checkEvery > 1 ? await pinpoint(task, seen, checkEvery) : seen;
  if (!failure) return withNote(seen, 'a second replay passed, so an earlier operation may be at fault');
  // As in mdriver, running out of memory makes the trace invalid, however small the heap is.
  return explainNull(
    failure,
    traceOf(task).peakLiveBytes,
    backendOf(task.runner.allocator).poolBytes ?? workload.heapBytes,
  );
}

async function withOperation(task: TraceTask, failure: Failure): Promise<ScoreFailure> {
  const trace = traceOf(task);
  const op = opOf(trace, failure);
  const operation = op < 0 ? { op: null, text: null } : { op: op + 1, text: await quoteOperation(trace, op) };
  return { ...failure, trace: trace.name, ...operation };
}

function warnOfLowHeapBytes(task: TraceTask, { heapBytes, spanBytes }: CheckTraceResult): void {
  if (heapBytes === undefined || heapBytes >= spanBytes || backendOf(task.runner.allocator).measuresHeap)
    return;
  const claim = `heapBytes() says ${formatCount(heapBytes)} on ${traceOf(task).name}`;
  const fact = `its blocks span ${formatCount(spanBytes)} bytes`;
  task.warn(
    'heapBytes',
    `${claim}, but ${fact}; where heapBytes() is too low, the highest address counts instead`,
  );
}

async function invalid(task: TraceTask, failure: Failure): Promise<TraceScore> {
  return { ...blankScore(task), failure: await withOperation(task, failure) };
}

function blankScore(task: TraceTask): TraceScore {
  const { name, ops, weight, peakLiveBytes } = traceOf(task);
  const space = { heapBytes: 0, utilization: 0, controlBytes: null, heapSize: task.workload.heapBytes };
  const time = { seconds: null, kops: null, kopsInterval: null, runs: 0, cold: false };
  return {
    name,
    index: task.index,
    valid: false,
    ops,
    weight,
    peakLiveBytes,
    ...space,
    ...time,
    failure: null,
  };
}

/** mdriver calls a student's heap checker only when asked. So without --check-every, its complaint is only a warning. */
async function checkAsMdriver({
  runner,
  workload,
  checkEvery,
  warn,
}: TraceTask): Promise<ValidTrace | InvalidTrace> {
  const checked = await runner.check(workload, checkEvery);
  const { isCheckerOptional } = backendOf(runner.allocator);
  if (checked.valid || !isCheckerOptional || checkEvery !== undefined) return checked;
  const { kind, message } = checked.failure;
  if (kind !== 'heap-check' && !message.startsWith('check()')) return checked;
  const advice =
    'mdriver would not have called it, so it is not called again; --check-every N makes this a failure, and finds the operation';
  warn(
    'checker',
    `its heap checker complains at the end of ${workload.traces[0].trace.name} (${message}). ${advice}`,
  );
  runner.allocator = { ...runner.allocator, withoutChecker: true };
  return runner.check(workload);
}

/** The score without a time. `task` has the heap that was used. `toTime` is given if the trace should be timed. */
export async function checkTrace(
  given: TraceTask,
): Promise<{ task: TraceTask; score: TraceScore; toTime?: ValidTrace }> {
  const { weight, peakLiveBytes } = traceOf(given);
  const checked = await checkAsMdriver(given);
  const task = { ...given, workload: checked.workload };
  if (!checked.valid) {
    const failure = withAdvice(await explain(task, checked), checked.advice);
    return { task, score: await invalid(task, await task.writerFinder.explain(failure, task.workload)) };
  }

  warnOfLowHeapBytes(task, checked.result);
  for (const note of missingCallNotes('it', checked.result.missingCalls)) task.note(note);
  if (task.checkEvery !== undefined && !checked.result.hasChecker) {
    task.warn('checker', 'it has no heap checker, so --check-every has none to run');
  }
  const heapBytes = checked.highWaterMark;
  const score: TraceScore = {
    ...blankScore(task),
    valid: true,
    heapBytes,
    utilization: heapBytes > 0 ? peakLiveBytes / heapBytes : 0,
    controlBytes: checked.controlBytes,
  };
  // A trace of weight 2 counts only for utilization, and may be very slow. mdriver does not time it either.
  return { task, score, toTime: weight === 2 ? undefined : checked };
}

/** Adds what the sampler has measured with `timer`. */
export async function withTime(
  task: TraceTask,
  score: TraceScore,
  timer: TraceTimer,
  series: Series,
): Promise<TraceScore> {
  if (timer.failure) return invalid(task, withNote(timer.failure, 'in a timed run'));
  if (timer.isCold) {
    const cause = 'it keeps variables from one heap to the next, so it is timed with a cold JIT';
    task.warn('cold', `${cause}; reset them in create() to get its true Kops`);
  }
  const runsPerSecond = throughputOf(series);
  const kops = (perSecond: number): number => kopsOf(score.ops, 1 / perSecond);
  return {
    ...score,
    seconds: 1 / runsPerSecond.value,
    kops: kops(runsPerSecond.value),
    kopsInterval: intervalOf(runsPerSecond, kops),
    runs: opsIn(series.samples.flat()),
    cold: timer.isCold,
  };
}
