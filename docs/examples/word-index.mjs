// node word-index.mjs WORD FILE...
// Piscina workers index one file each, into the heap. The main thread reads their results there, with no copy.
import { readFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { SharedHeap } from 'heapstress/heap';
import { supervise } from 'heapstress/heap/node';
import { Piscina } from 'piscina';

// An index is a linked list. Each node starts with these fields, and goes on with the word's line numbers
// and then its characters.
const [NEXT, LINE_COUNT, WORD_LENGTH, FIELDS] = [0, 1, 2, 3];

/** Runs in a worker. Returns a pointer to the first node. */
export default function indexFile(file) {
  const heap = SharedHeap.attach(Piscina.workerData);
  const linesOf = new Map();
  for (const [at, line] of readFileSync(file, 'utf8').split('\n').entries()) {
    for (const word of new Set(line.match(/\w+/g))) {
      if (!linesOf.has(word)) linesOf.set(word, []);
      linesOf.get(word).push(at + 1);
    }
  }
  let first = 0;
  for (const [word, lines] of linesOf) {
    const node = heap.allocArray(Uint32Array, FIELDS + lines.length + word.length);
    if (!node) throw new Error('the heap is full');
    node.set([first, lines.length, word.length, ...lines, ...Buffer.from(word)]);
    first = node.byteOffset;
  }
  return first;
}

function* nodesOf(heap, first) {
  for (let ptr = first; ptr !== 0; ) {
    const fields = new Uint32Array(heap.buffer, ptr, FIELDS);
    const lines = new Uint32Array(heap.buffer, ptr + fields.byteLength, fields[LINE_COUNT]);
    const word = new Uint32Array(heap.buffer, lines.byteOffset + lines.byteLength, fields[WORD_LENGTH]);
    // Read first: the caller may free this node.
    const next = fields[NEXT];
    yield { ptr, lines, word: String.fromCharCode(...word) };
    ptr = next;
  }
}

if (isMainThread) {
  const [wanted, ...files] = process.argv.slice(2);
  const heap = SharedHeap.create({ bytes: 64 << 20 });
  const stop = await supervise(heap);
  const pool = new Piscina({ filename: import.meta.url, workerData: heap.buffer });
  const indexes = await Promise.all(files.map((file) => pool.run(file)));
  // The blocks outlive the threads that made them.
  await pool.destroy();
  await stop();
  for (const [at, first] of indexes.entries()) {
    for (const { ptr, lines, word } of nodesOf(heap, first)) {
      if (word === wanted) console.log(`${files[at]}: ${lines.join(', ')}`);
      heap.free(ptr);
    }
  }
  console.log(`${heap.liveBlocks().length} blocks leaked`);
}
