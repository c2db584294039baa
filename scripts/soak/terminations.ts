// Terminates threads at random moments while they use one heap, and checks that the other threads can go on.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';
import { supervise } from '../../dist/heap/node/index.js';
import { Random } from '../../dist/util/random.js';
import { LARGEST_BLOCK, TABLE_ENTRIES, Trader } from './trader.js';
import type { VictimData } from './victim.js';

export interface TerminationSettings {
  readonly terminations: number;
  readonly threadCache: boolean;
  /** If false, this thread calls `reclaim` itself instead of using `supervise`. */
  readonly supervised: boolean;
  readonly seed: number;
}

export interface TerminationResult {
  /** The threads that left a lock held, or a step half done. Counted only when not supervised. */
  readonly endedInsideCall: number;
  readonly lostBytes: number;
}

const THREADS = 3;
/** The most that a terminated thread can leak: both blocks of a realloc with their padding. */
const MAX_LOST_BYTES = 2.5 * LARGEST_BLOCK;

/** Throws if a block is overwritten, the heap check fails, a lock is never released, or too much memory leaks. */
export async function terminateUnderLoad(settings: TerminationSettings): Promise<TerminationResult> {
  const { terminations, threadCache, supervised, seed } = settings;
  const heap = SharedHeap.create({
    bytes: 2 ** 26 + terminations * MAX_LOST_BYTES,
    threadCache,
    eagerPages: true,
  });
  const table = new Uint32Array(new SharedArrayBuffer(4 * TABLE_ENTRIES));
  const trader = new Trader(heap, table, seed);
  const random = new Random(seed, 1);
  const stop = supervised ? await supervise(heap) : undefined;
  let [started, endedInsideCall] = [0, 0];

  async function endOneAfterAnother(): Promise<void> {
    while (started < terminations) {
      const workerData: VictimData = { buffer: heap.buffer, table, seed: seed + ++started };
      const worker = new Worker(new URL('./victim.js', import.meta.url), { workerData });
      const { threadId } = worker;
      const exited = once(worker, 'exit');
      await Promise.race([once(worker, 'message'), exited]);
      await sleep(random.below(8));
      worker.terminate();
      // Use the heap before the `exit` event arrives, as a program does after it aborts a Piscina task.
      if (supervised) trader.trade(200);
      await exited;
      if (supervised) continue;
      // Other threads are using the heap, so the check's other findings are not reliable here.
      if (heap.check().some((problem) => problem.includes(`held by owner ${threadId}:`))) endedInsideCall++;
      heap.reclaim(threadId);
    }
  }

  await Promise.all(Array.from({ length: THREADS }, endOneAfterAnother));
  await stop?.();
  trader.freeAll();
  heap.detach();
  const [problem] = heap.check();
  if (problem) throw new Error(`the heap is unsound: ${problem}`);
  const lostBytes = heap.stats().usedBytes;
  if (lostBytes > terminations * MAX_LOST_BYTES) throw new Error(`${lostBytes} bytes are lost`);
  return { endedInsideCall, lostBytes };
}
