// One allocator on one trace: validity, then utilization, then time.

import { performance } from 'node:perf_hooks';
import type { Workload } from '../../engine/replay/workload.js';
import type { Failure } from '../../engine/result.js';
import { explainNull } from '../../engine/verify/out-of-memory.js';
import type { Audit } from '../../engine/workers/messages.js';
import {
  highWaterMark,
  type SingleThreadRunner,
  type SoloOutcome,
} from '../../engine/workers/single-thread-runner.js';
import { quoteOperation } from '../../trace/quote.js';
import type { Trace } from '../../trace/trace.js';
import { formatCount } from '../../util/units.js';
import { kopsOf } from './formulas.js';
import type { ScoreFailure, TraceScore } from './result.js';

export interface Assignment {
  readonly soloist: SingleThreadRunner;
  /** Holds the one trace. */
  readonly workload: Workload;
  readonly index: number;
  readonly checkEvery?: number;
  /** Takes what is to be said of the allocator, after its name. */
  warn(topic: 'heapBytes' | 'cold' | 'checker', message: string): void;
}

function traceOf({ workload }: Assignment): Trace {
  return workload.traces[0].trace;
}

/** The operation's index, or -1. */
function opOf(trace: Trace, { line }: Failure): number {
  return line === null ? -1 : trace.lines.indexOf(line);
}

/**
 * The heap may have broken anywhere since the last check that passed, whatever failed in the end. So the
 * trace is replayed, with a check after each operation from there on. Undefined if nothing fails then.
 */
async function pinpoint(
  task: Assignment,
  failure: Failure,
  checkEvery: number,
): Promise<Failure | undefined> {
  const op = opOf(traceOf(task), failure);
  const again = await task.soloist.audit(task.workload, 1, op - (op % checkEvery));
  return again.figures?.audit ? undefined : again.failure;
}

function remarked(failure: Failure, remark: string): Failure {
  return { ...failure, message: `${failure.message} (${remark})` };
}

/** Makes a failure of the audit as exact as it can be. */
async function explain(task: Assignment, seen: Failure, { figures }: SoloOutcome): Promise<Failure> {
  const { checkEvery, workload } = task;
  if (figures?.audit) {
    const freeing = 'after the trace, in freeing the block that this line left live';
    return remarked(seen, seen.line === null ? 'after the trace, with every block freed' : freeing);
  }
  if (seen.line === null) return seen;
  if (checkEvery === undefined && seen.kind === 'heap-check') {
    return remarked(seen, 'at the end of the trace; --check-every N finds the operation at fault');
  }
  const failure = checkEvery !== undefined && checkEvery > 1 ? await pinpoint(task, seen, checkEvery) : seen;
  if (!failure) return remarked(seen, 'a second replay passed, so an earlier operation may be at fault');
  // As in mdriver, running out of memory makes the trace invalid, however small the heap is.
  return explainNull(failure, traceOf(task).peakLiveBytes, workload.heapBytes);
}

async function located(task: Assignment, failure: Failure): Promise<ScoreFailure> {
  const trace = traceOf(task);
  const op = opOf(trace, failure);
  const operation = op < 0 ? { op: null, text: null } : { op: op + 1, text: await quoteOperation(trace, op) };
  return { ...failure, trace: trace.name, ...operation };
}

function warnOfUnderstatement(task: Assignment, { heapBytes, spanBytes }: Audit): void {
  if (heapBytes === undefined || heapBytes >= spanBytes) return;
  const claim = `heapBytes() says ${formatCount(heapBytes)} on ${traceOf(task).name}`;
  const fact = `its blocks span ${formatCount(spanBytes)} bytes`;
  task.warn('heapBytes', `${claim}, but ${fact}; wherever it says too little, the highest address counts`);
}

async function invalid(task: Assignment, failure: Failure): Promise<TraceScore> {
  return { ...blankScore(task), failure: await located(task, failure) };
}

function blankScore(task: Assignment): TraceScore {
  const { name, ops, weight, peakLiveBytes } = traceOf(task);
  const space = { heapBytes: 0, utilization: 0, controlBytes: null, heapSize: task.workload.heapBytes };
  const time = { seconds: null, kops: null, runs: 0, cold: false };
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

export async function scoreTrace(task: Assignment): Promise<TraceScore> {
  const { soloist, workload } = task;
  const { ops, weight, peakLiveBytes } = traceOf(task);
  const start = performance.now();
  const outcome = await soloist.audit(workload, task.checkEvery);
  if (outcome.failure) return invalid(task, await explain(task, outcome.failure, outcome));
  const { figures } = outcome;
  if (!figures?.audit) throw new Error('an audit ended with neither figures nor a failure');

  warnOfUnderstatement(task, figures.audit);
  if (task.checkEvery !== undefined && !figures.audit.hasChecker) {
    task.warn('checker', 'it has no heap checker, so --check-every has none to run');
  }
  const heapBytes = highWaterMark(figures.audit, figures);
  const untimed: TraceScore = {
    ...blankScore(task),
    valid: true,
    heapBytes,
    utilization: heapBytes > 0 ? peakLiveBytes / heapBytes : 0,
    controlBytes: figures.controlBytes ?? null,
  };
  // mdriver shows no time for these, and they are made to be slow.
  if (weight === 2) return untimed;

  const { highestAddress, audit } = figures;
  const elapsedMs = performance.now() - start;
  const timing = await soloist.time({ workload, fingerprint: audit.fingerprint, highestAddress, elapsedMs });
  if ('failure' in timing) return invalid(task, remarked(timing.failure, 'in a timed run'));
  if (!timing.warm) {
    const cause = 'it keeps variables from one heap to the next, so it is timed with a cold JIT';
    task.warn('cold', `${cause}; reset them in create() for its true Kops`);
  }
  const seconds = timing.bestMs / 1000;
  return { ...untimed, seconds, kops: kopsOf(ops, seconds), runs: timing.runs, cold: !timing.warm };
}
