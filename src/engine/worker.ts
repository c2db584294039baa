// The file that each worker thread runs.

import { InputError } from '../util/input-error.js';
import { allocatorFrames, describe, Fault } from './checks/fault.js';
import { PASS_OF } from './jobs.js';
import type { Failure } from './result.js';
import { Aborted, ACTIVITY, Activity, ControlBlock } from './workers/control-block.js';
import { locate } from './workers/failure-location.js';
import { Mailboxes } from './workers/mailboxes.js';
import { mailWords, type Reply, type StepRunner, type StepTask, type Task } from './workers/messages.js';
import { sendOutputToStderr } from './workers/output.js';
import { Session, type WorkerContext } from './workers/session.js';

interface WaitingJob {
  readonly context: WorkerContext;
  readonly reply: Reply;
  readonly runStep: StepRunner;
}

/** The jobs that wait for their next step, by id. */
const waiting = new Map<number, WaitingJob>();

sendOutputToStderr();

function toFailure(error: unknown, { task, status }: WorkerContext): Failure {
  const { place, call } = locate(task.thread, status, task.workload);
  const pass = PASS_OF[task.job.kind];
  if (error instanceof Fault)
    return { kind: error.kind, pass, ...place, message: error.message, ...error.evidence };
  const message = `${call} threw ${describe(error)}`;
  return { kind: 'exception', pass, ...place, message, stack: allocatorFrames(error) };
}

/** Each job's code is loaded when it is needed, so that workers start quickly. */
async function runJob(context: WorkerContext, reply: Reply): Promise<unknown> {
  const { job } = context.task;
  if (job.kind === 'kill') return (await import('./scenarios/kill-job.js')).killJob(context, reply, job);
  if (job.kind === 'reference')
    return (await import('./measure/reference-job.js')).referenceJob(context, reply);
  if (job.kind === 'count-work')
    return (await import('./measure/work/count-job.js')).countWorkJob(context, reply, job);
  if (job.kind === 'sequence')
    return (await import('./scenarios/calls/sequence-job.js')).sequenceJob(context, reply, job);
  const session = await Session.open(context, reply);
  switch (job.kind) {
    case 'checked-replay':
      return (await import('./verify/checked-replay-job.js')).checkedReplayJob(session, job);
    case 'check-trace':
      return (await import('./verify/check-trace-job.js')).checkTraceJob(session, job);
    case 'leak-probe':
    case 'growth':
      return (await import('./growth/growth-job.js')).growthJob(session, job);
    case 'edges':
      return (await import('./scenarios/calls/edges-job.js')).edgesJob(session, job);
    case 'reservation':
      return (await import('./reservation/reservation-job.js')).reservationJob(session, job);
    case 'limits':
      return (await import('./scenarios/limits-job.js')).limitsJob(session, job);
    case 'bare-replay':
      return (await import('./measure/bare-replay-job.js')).bareReplayJob(session, job);
    case 'time-trace':
      return (await import('./measure/time-trace-job.js')).timeTraceJob(session, job);
    case 'peak-heap':
      return (await import('./measure/peak-heap-job.js')).peakHeapJob(session, job);
  }
}

/** Runs this thread's part of a job or of a step, and turns whatever it throws into a part of the reply. */
async function attempt(context: WorkerContext, reply: Reply, action: () => unknown): Promise<Reply> {
  const { control, status, task } = context;
  try {
    await action();
  } catch (error) {
    waiting.delete(task.id);
    if (error instanceof Aborted) return reply;
    control.abort(task.thread);
    if (error instanceof InputError) reply.inputError = error.message;
    else reply.failure = toFailure(error, context);
  } finally {
    status[ACTIVITY] = Activity.waiting;
  }
  return reply;
}

function start(task: Task): Promise<Reply> {
  const control = new ControlBlock(task.threads, task.controlMemory);
  const mail = new Mailboxes(task.mailMemory, task.thread, mailWords(task.job), task.workload.inFlightBytes);
  const context: WorkerContext = { task, control, mail, status: control.status(task.thread) };
  const reply: Reply = {};
  return attempt(context, reply, async () => {
    const runStep = (await runJob(context, reply)) as StepRunner | undefined;
    if (runStep) waiting.set(task.id, { context, reply, runStep });
  });
}

function resume({ id, step }: StepTask): Promise<Reply> {
  const { context, reply, runStep } = waiting.get(id) as WaitingJob;
  if (step.kind === 'finish') waiting.delete(id);
  reply.result = undefined;
  return attempt(context, reply, () => runStep(step));
}

export default function work(task: Task | StepTask): Promise<Reply> {
  return 'step' in task ? resume(task) : start(task);
}
