import { InputError } from '../../util/input-error.js';
import { Mailboxes } from '../replay/mailboxes.js';
import type { WorkerContext } from '../replay/replayer.js';
import type { Failure } from '../result.js';
import { allocatorFrames, describe, Fault } from '../verify/fault.js';
import { Aborted, ACTIVITY, Activity, ControlBlock } from './control-block.js';
import { locate } from './failure-location.js';
import { PASS_OF } from './jobs.js';
import { mailWords, type Reply, type Task } from './messages.js';
import { sendOutputToStderr } from './output.js';
import { runJob } from './run-job.js';

sendOutputToStderr();

function toFailure(error: unknown, { task, status }: WorkerContext): Failure {
  const { place, call } = locate(task.thread, status, task.workload);
  const pass = PASS_OF[task.job.kind];
  if (error instanceof Fault)
    return { kind: error.kind, pass, ...place, message: error.message, ...error.evidence };
  const message = `${call} threw ${describe(error)}`;
  return { kind: 'exception', pass, ...place, message, stack: allocatorFrames(error) };
}

export default async function work(task: Task): Promise<Reply> {
  const control = new ControlBlock(task.threads, task.controlMemory);
  const mail = new Mailboxes(task.mailMemory, task.thread, mailWords(task.job), task.workload.inFlightBytes);
  const context: WorkerContext = { task, control, mail, status: control.status(task.thread) };
  const reply: Reply = {};
  try {
    await runJob(context, reply);
  } catch (error) {
    if (error instanceof Aborted) return reply;
    control.abort(task.thread);
    if (error instanceof InputError) reply.inputError = error.message;
    else reply.failure = toFailure(error, context);
  } finally {
    context.status[ACTIVITY] = Activity.waiting;
  }
  return reply;
}
