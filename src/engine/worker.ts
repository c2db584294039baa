// The file that each worker thread runs.

import { InputError } from '../util/input-error.js';
import { allocatorFrames, describe, Fault } from './checks/fault.js';
import type { Job } from './jobs.js';
import { type Failure, SCENARIOS } from './result.js';
import { Aborted, ACTIVITY, Activity, ControlBlock, locate } from './workers/control-block.js';
import { Mailboxes } from './workers/mailboxes.js';
import { mailWords, type Reply, type StepRunner, type StepTask, type Task } from './workers/messages.js';
import { sendOutputToStderr } from './workers/output.js';
import type { WorkerContext } from './workers/session.js';

interface JobCode {
  /** Runs this thread's part. A job that waits for steps returns the function that takes them. */
  run(context: WorkerContext, job: Job): unknown;
}

/** Each job's code is loaded when it is needed, so that workers start quickly. */
const JOBS: Readonly<Record<string, () => Promise<JobCode>>> = {
  // A scenario's own job has the scenario's name, and is in its file.
  ...Object.fromEntries(SCENARIOS.map((name) => [name, () => import(`./scenarios/${name}.js`)])),
  'checked-replay': () => import('./verify/checked-replay-job.js'),
  'check-trace': () => import('./verify/check-trace-job.js'),
  'bare-replay': () => import('./measure/bare-replay-job.js'),
  reference: () => import('./measure/reference-job.js'),
  'time-trace': () => import('./measure/time-trace-job.js'),
  'peak-heap': () => import('./measure/peak-heap-job.js'),
  'count-work': () => import('./measure/work/count-job.js'),
  'count-sharing': () => import('./measure/sharing/sharing-job.js'),
  growth: () => import('./growth/growth-job.js'),
  withheld: () => import('./scenarios/withheld.js'),
  sequence: () => import('./scenarios/calls/sequence-job.js'),
  edges: () => import('./scenarios/calls/edges-job.js'),
  capacity: () => import('./reservation/capacity-job.js'),
  reservation: () => import('./reservation/reservation-job.js'),
};

interface WaitingJob {
  readonly context: WorkerContext;
  readonly runStep: StepRunner;
}

/** The jobs that wait for their next step, by id. */
const waiting = new Map<number, WaitingJob>();

sendOutputToStderr();

function toFailure(error: unknown, { task, status }: WorkerContext): Failure {
  const { place, call } = locate(task.thread, status, task.workload);
  const { pass } = task.job;
  if (error instanceof Fault)
    return { kind: error.kind, pass, ...place, message: error.message, ...error.evidence };
  const message = `${call} threw ${describe(error)}`;
  return { kind: 'exception', pass, ...place, message, stack: allocatorFrames(error) };
}

/** Runs this thread's part of a job or of a step, and turns whatever it throws into a part of the reply. */
async function attempt(context: WorkerContext, action: () => unknown): Promise<Reply> {
  const { control, status, task, reply } = context;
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
  const context: WorkerContext = { task, control, mail, status: control.status(task.thread), reply: {} };
  return attempt(context, async () => {
    const { run } = await JOBS[task.job.kind]();
    const runStep = (await run(context, task.job)) as StepRunner | undefined;
    if (runStep) waiting.set(task.id, { context, runStep });
  });
}

function resume({ id, step }: StepTask): Promise<Reply> {
  const { context, runStep } = waiting.get(id) as WaitingJob;
  if (step.kind === 'finish') waiting.delete(id);
  context.reply.result = undefined;
  return attempt(context, () => runStep(step));
}

export default function work(task: Task | StepTask): Promise<Reply> {
  return 'step' in task ? resume(task) : start(task);
}
