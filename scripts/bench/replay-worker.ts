// One thread that repeats the plan, a slice at a time.

import { parentPort, workerData } from 'node:worker_threads';
import type { Slice } from '../../dist/engine/measure/sampler.js';
import * as trace from '../../dist/trace/trace.js';
import { sharedNow } from '../../dist/util/clock.js';
import { HEAPS, type Heap } from './heaps.js';
import { Plan, Queue, type Request, STEP_WORDS, type Work } from './plan.js';

/** The thread checks its queues and the clock after this many steps. */
const BATCH = 256;

// Local copies: V8 loads an imported constant again at each use.
const [{ MALLOC, REALLOC }, { Written, Read, Entries, Capacity }, stepWords] = [trace, Queue, STEP_WORDS];
const { create, attach } = await HEAPS[workerData]();

interface State {
  readonly heap: Heap;
  readonly bytes: Uint8Array;
  readonly steps: Int32Array;
  readonly blocks: Int32Array;
  readonly incoming: Int32Array;
  readonly outgoing: Int32Array;
  readonly passEvery: number;
  next: number;
  frees: number;
}

function open({ buffer, plan, queues, thread, passEvery }: Work): State {
  if (thread === 0) create(buffer);
  return {
    heap: attach(buffer),
    bytes: new Uint8Array(buffer),
    steps: plan.subarray(Plan.Starts + plan[Plan.Traces]),
    blocks: new Int32Array(plan[Plan.Slots]),
    incoming: queues[thread],
    outgoing: queues[(thread + 1) % queues.length],
    passEvery,
    next: plan[Plan.Starts + Math.floor((thread * plan[Plan.Traces]) / queues.length)],
    frees: 0,
  };
}

/**
 * `freesBefore` and the result count the frees since this thread last passed one to the next thread. If the
 * next thread's queue is full, this thread frees the block itself.
 */
function runBatch(state: State, from: number, to: number, freesBefore: number): number {
  const { heap, bytes, steps, blocks, outgoing, passEvery } = state;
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

function freeIncoming({ heap, incoming }: State): void {
  const written = Atomics.load(incoming, Written);
  for (let read = incoming[Read]; read < written; read++)
    heap.free(incoming[Entries + (read & (Capacity - 1))]);
  Atomics.store(incoming, Read, written);
}

function slice(state: State, start: number, ms: number): Slice {
  const stepCount = state.steps.length / stepWords;
  const zero = performance.now() - (sharedNow() - start);
  let ops = 0;
  while (performance.now() - zero < ms) {
    const to = Math.min(state.next + BATCH, stepCount);
    state.frees = runBatch(state, state.next, to, state.frees);
    freeIncoming(state);
    ops += to - state.next;
    state.next = to % stepCount;
  }
  return { ops, ms: performance.now() - zero };
}

let state: State;
parentPort?.on('message', (request: Request) => {
  if ('open' in request) state = open(request.open);
  const done = 'open' in request ? {} : slice(state, request.start, request.ms);
  parentPort?.postMessage({ ...done, heapBytes: state.heap.stats?.().heapBytes ?? 0 });
});
