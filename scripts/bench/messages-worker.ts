// One end of a pipeline. The producer fills each record, and the consumer reads a byte of each of its cache lines.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';

export interface Pipeline {
  readonly way: 'heap' | 'copy' | 'transfer each' | 'transfer packed';
  readonly records: number;
  readonly least: number;
  readonly most: number;
  /** The records in one message. */
  readonly batch: number;
}

interface End extends Pipeline {
  readonly isProducer: boolean;
  readonly port: MessagePort;
  readonly buffer?: SharedArrayBuffer;
  /** Counts the messages that the consumer has finished. */
  readonly done: Int32Array;
}

/** Records of their own, or places in the heap or in `packed`, as pairs of start and size. */
type Message = Uint8Array[] | { places: Uint32Array; packed?: Uint8Array };

/** The producer is at most this many messages ahead, so that no way piles up memory. */
const WINDOW = 8;
const { way, records, least, most, batch, isProducer, port, buffer, done }: End = workerData;
const heap = buffer && SharedHeap.attach(buffer);
const heapBytes = new Uint8Array(buffer ?? new SharedArrayBuffer(0));
const messages = Math.ceil(records / batch);

function send(sizes: readonly number[]): void {
  if (way === 'copy' || way === 'transfer each') {
    const arrays = sizes.map((size) => new Uint8Array(size).fill(1));
    port.postMessage(arrays, way === 'copy' ? [] : arrays.map((array) => array.buffer));
    return;
  }
  const packed = heap ? undefined : new Uint8Array(sizes.reduce((sum, size) => sum + size));
  const places = new Uint32Array(2 * sizes.length);
  for (let at = 0, end = 0; at < sizes.length; end += sizes[at++]) {
    const start = heap ? heap.malloc(sizes[at]) : end;
    if (heap && start === 0) throw new Error('the heap is full');
    (packed ?? heapBytes).fill(1, start, start + sizes[at]);
    places[2 * at] = start;
    places[2 * at + 1] = sizes[at];
  }
  port.postMessage({ places, packed }, packed ? [packed.buffer] : []);
}

function read(bytes: Uint8Array, start: number, size: number): void {
  for (let at = start; at < start + size; at += 64)
    if (bytes[at] !== 1) throw new Error('a record is damaged');
}

function receive(message: Message): void {
  if (Array.isArray(message)) for (const array of message) read(array, 0, array.length);
  else {
    const { places, packed } = message;
    for (let at = 0; at < places.length; at += 2) {
      read(packed ?? heapBytes, places[at], places[at + 1]);
      heap?.free(places[at]);
    }
  }
  Atomics.add(done, 0, 1);
  Atomics.notify(done, 0);
}

function waitUntilDone(count: number): void {
  for (let seen = Atomics.load(done, 0); seen < count; seen = Atomics.load(done, 0))
    Atomics.wait(done, 0, seen);
}

function produce(): void {
  const started = performance.now();
  for (let sent = 0, record = 0; sent < messages; sent++) {
    waitUntilDone(sent - WINDOW + 1);
    const sizes: number[] = [];
    while (sizes.length < batch && record < records)
      sizes.push(least + ((record++ * 104_729) % (most - least + 1)));
    send(sizes);
  }
  waitUntilDone(messages);
  parentPort?.postMessage(performance.now() - started);
}

if (isProducer) produce();
else {
  port.on('message', receive);
  parentPort?.postMessage('ready');
}
