// The thread behind `supervise`. It holds a port of each thread that uses the heap, and reclaims when one closes.
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  type MessagePort,
  parentPort,
  receiveMessageOnPort,
  threadId,
  workerData,
} from 'node:worker_threads';
import { HeapError } from '../errors.js';
import { Requests } from '../local/requests.js';
import { MAX_OWNER } from '../owner.js';
import { type Parts, partsOf } from '../parts.js';
import { Call, CallLog } from '../recorder/call-log.js';
import { readSettings } from '../settings.js';
import { RECLAIM_WAIT_MS, SlowPath } from '../slow-path.js';
import { type Registration, Supervision } from '../supervision.js';

export interface HeapPlace {
  readonly buffer: SharedArrayBuffer;
  readonly byteOffset: number;
  /** A recorder's log, in which to note each thread that is reclaimed. */
  readonly log?: SharedArrayBuffer;
}

/** The supervisor closes the port once it has reclaimed the threads that had ended. */
export interface CatchUpRequest {
  readonly done: MessagePort;
}

/** So many threads may ask whether the supervisor runs, before it next gets a core. */
const MAX_QUESTIONS = 1024;
/** When it catches up, it gives up on a lock that stays held after this many tries. */
const LAST_TRIES = 20;

const { buffer, byteOffset, log }: HeapPlace = workerData;
const parts: Parts = partsOf(buffer, readSettings(buffer, byteOffset), {
  // Far from the small numbers that a program may choose for its own threads.
  owner: MAX_OWNER - threadId,
  lockTimeoutMs: RECLAIM_WAIT_MS,
});
const supervision = new Supervision(parts);
const calls = log && new CallLog(log, parts.owner);
const running = new Map<MessagePort, number[]>();
let slow = new SlowPath(parts);
let isMemoryOwed = false;

function watch({ owner, port, received }: Registration<MessagePort>): void {
  const owners = [owner];
  running.set(port, owners);
  port.on('message', (another: number) => owners.push(another));
  port.on('close', () => {
    running.delete(port);
    for (const ended of owners) {
      calls?.append(Call.Reclaim, ended);
      slow.abandon(ended);
    }
    if (!isMemoryOwed) takeBackMemory();
  });
  Atomics.store(received, 0, 1);
  Atomics.notify(received, 0);
}

/** A lock that does not come may be another ended thread's. So it returns to the event loop, to hear of that. */
function takeBackMemory(): void {
  isMemoryOwed = !tryTakeBackMemory();
  if (isMemoryOwed) setImmediate(takeBackMemory);
}

function tryTakeBackMemory(): boolean {
  try {
    return supervision.exclusively(() => {
      if (slow.guard.isStale) slow = new SlowPath(parts);
      return slow.collectEnded();
    });
  } catch (error) {
    if (!(error instanceof HeapError)) throw error;
    // On a heap that the program has damaged, its own calls and `check` report that.
    return error.code !== 'LOCK_TIMEOUT';
  }
}

/** Reclaims every thread that has ended so far. */
async function catchUp(): Promise<void> {
  // Reading a port to its end makes Node notice that it has closed, and tell us in the next turn.
  for (const [port, owners] of running) {
    for (let got = receiveMessageOnPort(port); got; got = receiveMessageOnPort(port))
      owners.push(got.message);
  }
  await nextTurn();
  await nextTurn();
  for (let left = LAST_TRIES; left > 0 && isMemoryOwed; left--) await nextTurn();
}

async function stayPresent(): Promise<void> {
  for (;;) await supervision.awaitQuestion();
}

process.on('workerMessage', (message: Registration<MessagePort> | CatchUpRequest) => {
  if ('owner' in message) watch(message);
  else catchUp().then(() => message.done.close());
});
parentPort?.on('message', async () => {
  supervision.stop(threadId);
  await catchUp();
  process.exit();
});
for (let count = 0; count < MAX_QUESTIONS; count++) stayPresent();
supervision.start(threadId);
// Threads that are running already register at their next slow call, which this brings about.
new Requests(parts).interruptAll();
parentPort?.postMessage('started');
