// The Piscina tasks of aborts.ts. Each runs until it is aborted.
import { Piscina } from 'piscina';
import { SharedHeap } from '../../dist/heap/index.js';

export interface TaskData {
  /** The task stores 1 in the first word when it has begun. The second word holds a block that it has kept. */
  readonly words: Uint32Array<SharedArrayBuffer>;
  /** The caller's block, for `sort`. */
  readonly ptr: number;
  readonly bytes: number;
}

function begin({ words }: TaskData): void {
  Atomics.store(words, 0, 1);
  Atomics.notify(new Int32Array(words.buffer), 0);
}

/** Spends nearly all its time inside the heap, so that an abort lands in every kind of call. */
export function scratch(data: TaskData): void {
  const heap = SharedHeap.attach(Piscina.workerData);
  for (let round = 0; ; round++) {
    const scope = heap.scope();
    const blocks = [scope.malloc(data.bytes), scope.alignedAlloc(4096, 20_000)];
    for (let at = 0; at < (round % 8) * 20; at++) blocks.push(scope.malloc(8 << (at % 12)));
    if (blocks.includes(0) || scope.realloc(blocks[1], 50_000) === 0) throw new Error('the heap is full');
    if (round % 2 === 0) scope.free(blocks[0]);
    const result = scope.malloc(24);
    heap.free(Atomics.exchange(data.words, 1, scope.keep(result)));
    scope.close();
    if (round === 0) begin(data);
  }
}

export function sort(data: TaskData): void {
  const heap = SharedHeap.attach(Piscina.workerData);
  const numbers = new Int32Array(heap.buffer, data.ptr, data.bytes / 4);
  begin(data);
  for (;;) {
    for (let at = 0; at < numbers.length; at++) numbers[at] = Math.imul(at, 0x9e3779b1);
    numbers.sort();
  }
}
