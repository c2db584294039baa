import { writeSync } from 'node:fs';
import { InputError } from '../input-error.js';
import { Aborted, ACTIVITY, Activity, Board } from './board.js';
import { allocatorFrames, describe, Fault } from './fault.js';
import { runJob } from './jobs.js';
import { Mailboxes } from './mailboxes.js';
import { type Figures, mailWords, type Reply, type Task } from './messages.js';
import type { Seat } from './replayer.js';
import type { Failure } from './result.js';
import { Session } from './session.js';
import { locate } from './whereabouts.js';

/** An allocator's output goes straight to stderr: stdout is the report's, and a hung thread flushes nothing. */
function writeToStderr(chunk: string | Uint8Array, ...rest: unknown[]): boolean {
  const bytes = Buffer.from(chunk);
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(2, bytes, written);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') break;
    }
  }
  rest.find((argument) => typeof argument === 'function')?.();
  return true;
}
process.stdout.write = writeToStderr;
process.stderr.write = writeToStderr;

function toFailure(error: unknown, { task, status }: Seat): Failure {
  const { place, call } = locate(task.thread, status, task.workload);
  const { pass } = task.job;
  if (error instanceof Fault)
    return { kind: error.kind, pass, ...place, message: error.message, ...error.evidence };
  const message = `${call} threw ${describe(error)}`;
  return { kind: 'exception', pass, ...place, message, stack: allocatorFrames(error) };
}

export default async function work(task: Task): Promise<Reply> {
  const board = new Board(task.threads, task.boardMemory);
  const mail = new Mailboxes(task.mailMemory, task.thread, mailWords(task.job), task.workload.inFlightBytes);
  const seat: Seat = { task, board, mail, status: board.status(task.thread) };
  const figures: Figures = { ops: 0, crossFrees: 0, elapsedMs: 0, highestAddress: 0, peakLiveBytes: 0 };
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
