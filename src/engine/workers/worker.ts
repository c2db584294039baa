import { InputError } from '../../util/input-error.js';
import { Mailboxes } from '../replay/mailboxes.js';
import type { WorkerContext } from '../replay/replayer.js';
import type { Failure } from '../result.js';
import { allocatorFrames, describe, Fault } from '../verify/fault.js';
import { Aborted, ACTIVITY, Activity, ControlBlock } from './control-block.js';
import { locate } from './failure-location.js';
import { runJob } from './jobs.js';
import { type Metrics, mailWords, type Reply, type Task } from './messages.js';
import { sendOutputToStderr } from './output.js';
import { Session } from './session.js';

sendOutputToStderr();

function toFailure(error: unknown, { task, status }: WorkerContext): Failure {
  const { place, call } = locate(task.thread, status, task.workload);
  const { pass } = task.job;
  if (error instanceof Fault)
    return { kind: error.kind, pass, ...place, message: error.message, ...error.evidence };
  const message = `${call} threw ${describe(error)}`;
  return { kind: 'exception', pass, ...place, message, stack: allocatorFrames(error) };
}

export default async function work(task: Task): Promise<Reply> {
  const board = new ControlBlock(task.threads, task.boardMemory);
  const mail = new Mailboxes(task.mailMemory, task.thread, mailWords(task.job), task.workload.inFlightBytes);
  const seat: WorkerContext = { task, board, mail, status: board.status(task.thread) };
  const figures: Metrics = { ops: 0, crossFrees: 0, elapsedMs: 0, highestAddress: 0, peakLiveBytes: 0 };
  try {
    await runJob(await Session.open(seat), figures);
    return { figures };
  } catch (error) {
    if (error instanceof Aborted) return { figures };
    board.abort(task.thread);
    return error instanceof InputError
      ? { figures, inputError: error.message }
      : { figures, failure: toFailure(error, seat) };
  } finally {
    seat.status[ACTIVITY] = Activity.waiting;
  }
}
