// node word-index.mjs WORD FILE...
// Piscina workers index one file each, into the heap. The main thread reads their results there, with no copy.
// A file that takes too long is given up, and the heap loses nothing.
import { readFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { SharedHeap } from 'heapstress/heap';
import { runTask, supervise } from 'heapstress/heap/node';
import { Piscina } from 'piscina';

// An index is a linked list. Each node starts with these fields, and goes on with the word's line numbers
// and then its characters.
const [NEXT, LINE_COUNT, WORD_LENGTH, FIELDS] = [0, 1, 2, 3];
const TIME_LIMIT_MS = 60_000;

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
  // If this task throws or is aborted, the scope's blocks are freed. In Node 24: `using scope = heap.scope()`.
  const scope = heap.scope();
  try {
    const nodes = [];
    for (const [word, lines] of linesOf) {
      const node = scope.allocArray(Uint32Array, FIELDS + lines.length + word.length);
      if (!node) throw new Error('the heap is full');
      node.set([nodes.at(-1)?.byteOffset ?? 0, lines.length, word.length, ...lines, ...Buffer.from(word)]);
      nodes.push(node);
    }
    // Keep the result last, when nothing more can fail.
    for (const node of nodes) scope.keep(node);
    return nodes.at(-1)?.byteOffset ?? 0;
  } finally {
    scope.close();
  }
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
  // Without this flag, Node 20 can crash when a worker is ended while it loads this file.
  const execArgv = ['--no-experimental-require-module'];
  const pool = new Piscina({ filename: import.meta.url, workerData: heap.buffer, execArgv });
  const signal = AbortSignal.timeout(TIME_LIMIT_MS);
  const results = await Promise.allSettled(files.map((file) => runTask(pool, file, { signal })));
  // The kept blocks outlive the threads that made them.
  await pool.destroy();
  await stop();
  for (const [at, { value: first = 0, reason }] of results.entries()) {
    if (reason) console.error(`${files[at]}: ${reason.message}`);
    for (const { ptr, lines, word } of nodesOf(heap, first)) {
      if (word === wanted) console.log(`${files[at]}: ${lines.join(', ')}`);
      heap.free(ptr);
    }
  }
  console.log(`${heap.liveBlocks().length} blocks leaked`);
}
