// Times traces on one JavaScript allocator, in the same way as replay.c does for a native one.

import { parentPort, workerData } from 'node:worker_threads';
import type { Trace } from '../../dist/trace/trace.js';
import { HEAPS, type Heap } from './heaps.js';
import { repeatsOf, type TimingMethod } from './support.js';

interface Run {
  readonly trace: Trace;
  readonly buffer: SharedArrayBuffer;
}

export interface ReplayData {
  /** A key of `HEAPS`. */
  readonly name: string;
  readonly runs: readonly Run[];
  readonly method: TimingMethod;
}

/** After this long on one trace, a slow allocator skips its remaining rounds. */
const LONGEST_MS = 500;
const WARM_UP_MS = 500;

const { name, runs, method }: ReplayData = workerData;
const { create, attach } = await HEAPS[name]();

function replay(heap: Heap, { ops, kinds, slots, sizes }: Trace, blocks: Uint32Array): void {
  for (let op = 0; op < ops; op++) {
    const slot = slots[op];
    if (kinds[op] === 0) {
      blocks[slot] = heap.malloc(sizes[op]);
    } else if (kinds[op] === 1) {
      heap.free(blocks[slot]);
      blocks[slot] = 0;
    } else {
      blocks[slot] = heap.realloc(blocks[slot], sizes[op]);
    }
  }
}

function freeLeftovers(heap: Heap, blocks: Uint32Array): void {
  for (let slot = 0; slot < blocks.length; slot++) if (blocks[slot] !== 0) heap.free(blocks[slot]);
  blocks.fill(0);
}

function timeRound(heap: Heap, trace: Trace, blocks: Uint32Array, repeats: number): number {
  const started = performance.now();
  for (let repeat = 0; repeat < repeats; repeat++) {
    if (repeat > 0) freeLeftovers(heap, blocks);
    replay(heap, trace, blocks);
  }
  const ms = performance.now() - started;
  freeLeftovers(heap, blocks);
  return ms;
}

function bestSeconds({ trace, buffer }: Run): number {
  create(buffer);
  const heap = attach(buffer);
  const blocks = new Uint32Array(trace.slotCount);
  let best = Infinity;
  for (let round = 0, spent = 0; round < method.rounds && spent <= LONGEST_MS; round++) {
    const ms = timeRound(heap, trace, blocks, repeatsOf(trace.ops, method));
    best = Math.min(best, ms);
    spent += ms;
  }
  return best / 1000;
}

/** Warms up the JIT on separate heaps, so that the measured heaps start empty. */
function warmUp(): void {
  for (const started = performance.now(); performance.now() - started < WARM_UP_MS; ) {
    for (const { trace, buffer } of runs) {
      const own = new SharedArrayBuffer(buffer.byteLength);
      const blocks = new Uint32Array(trace.slotCount);
      create(own);
      const heap = attach(own);
      for (let round = 0, until = performance.now() + 50; round < 5 && performance.now() < until; round++) {
        replay(heap, trace, blocks);
        freeLeftovers(heap, blocks);
      }
    }
  }
}

warmUp();
parentPort?.postMessage(runs.map(bestSeconds));
