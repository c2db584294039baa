// One thread that repeats the plan until it is terminated. threads.c does the same for a native malloc.
import { workerData } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';
import * as trace from '../../dist/trace/trace.js';
import { Plan, Queue, STEP_WORDS, type ThreadData } from './threads-plan.js';

/** The thread checks its queues after this many steps. */
const BATCH = 256;

// Local copies: V8 loads an imported constant again at each use.
const [{ MALLOC, REALLOC }, { Written, Read, Entries, Capacity }, stepWords] = [trace, Queue, STEP_WORDS];
const { buffer, plan, queues, counter, thread, passEvery }: ThreadData = workerData;
const heap = SharedHeap.attach(buffer);
const bytes = new Uint8Array(buffer);
const steps = plan.subarray(Plan.Starts + plan[Plan.Traces]);
const blocks = new Int32Array(plan[Plan.Slots]);
const [incoming, outgoing] = [queues[thread], queues[(thread + 1) % queues.length]];

/**
 * `freesBefore` and the result count the frees since this thread last passed one to the next thread. If the
 * next thread's queue is full, this thread frees the block itself.
 */
function runBatch(from: number, to: number, freesBefore: number): number {
  const readByNext = Atomics.load(outgoing, Read);
  let written = outgoing[Written];
  let frees = freesBefore;
  for (let word = from * stepWords; word < to * stepWords; word += stepWords) {
    const slot = steps[word + 1];
    if (steps[word] === MALLOC) {
      blocks[slot] = heap.malloc(steps[word + 2]);
      bytes[blocks[slot]] = 1;
    } else if (steps[word] === REALLOC) {
      blocks[slot] = heap.realloc(blocks[slot], steps[word + 2]);
    } else {
      frees = passEvery === 0 || frees + 1 === passEvery ? 0 : frees + 1;
      const isPassed = passEvery !== 0 && frees === 0 && written - readByNext < Capacity;
      if (isPassed) outgoing[Entries + (written++ & (Capacity - 1))] = blocks[slot];
      else heap.free(blocks[slot]);
    }
  }
  Atomics.store(outgoing, Written, written);
  return frees;
}

function freeIncoming(): void {
  const written = Atomics.load(incoming, Written);
  for (let read = incoming[Read]; read < written; read++)
    heap.free(incoming[Entries + (read & (Capacity - 1))]);
  Atomics.store(incoming, Read, written);
}

const stepCount = plan[Plan.Steps];
const firstTrace = Math.floor((thread * plan[Plan.Traces]) / queues.length);
for (let from = plan[Plan.Starts + firstTrace], frees = 0; ; ) {
  const to = Math.min(from + BATCH, stepCount);
  frees = runBatch(from, to, frees);
  freeIncoming();
  counter[0] += to - from;
  from = to % stepCount;
}
