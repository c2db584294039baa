// Compares a malloc in a scope with a plain one. Their rounds alternate, so the host's speed cancels out.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';
import { median } from '../../dist/util/statistics.js';
import { printTable } from './support.js';

interface Case {
  readonly blocksInScope: number;
  readonly threadCache: boolean;
}

/** Milliseconds for the mallocs, and for freeing their blocks. */
type Times = [number, number];

const BLOCKS_IN_A_SCOPE = [100, 1000, 100_000];
const BLOCKS_IN_A_ROUND = 100_000;
const ROUNDS = 61;

function sizeOf(block: number): number {
  return 16 + 8 * (block % 16);
}

function plainly(heap: SharedHeap, blocks: Uint32Array): number {
  for (let block = 0; block < blocks.length; block++) blocks[block] = heap.malloc(sizeOf(block));
  const allocated = performance.now();
  for (let block = 0; block < blocks.length; block++) heap.free(blocks[block]);
  return allocated;
}

function inScope(heap: SharedHeap, blocks: Uint32Array): number {
  const scope = heap.scope();
  for (let block = 0; block < blocks.length; block++) blocks[block] = scope.malloc(sizeOf(block));
  const allocated = performance.now();
  scope.close();
  return allocated;
}

function measure({ blocksInScope, threadCache }: Case): string {
  const heap = SharedHeap.create({ bytes: 2 ** 30, threadCache });
  const blocks = new Uint32Array(blocksInScope);
  const time = (work: typeof plainly): Times => {
    const times: Times = [0, 0];
    for (let done = 0; done < BLOCKS_IN_A_ROUND; done += blocksInScope) {
      const started = performance.now();
      const allocated = work(heap, blocks);
      times[0] += allocated - started;
      times[1] += performance.now() - allocated;
    }
    return times;
  };
  const rounds = Array.from({ length: ROUNDS }, () => [time(plainly), time(inScope)]);
  const ratio = (part: (times: Times) => number): string =>
    median(rounds.map(([plain, scoped]) => part(scoped) / part(plain))).toFixed(2);
  return `${ratio(([mallocs]) => mallocs)} (${ratio(([mallocs, frees]) => mallocs + frees)})`;
}

/** Each case has a thread of its own, so that V8 sees one heap, as in most programs. */
export async function scopes(): Promise<void> {
  const rows = [['blocks', ...BLOCKS_IN_A_SCOPE.map((count) => count.toLocaleString('en-US'))]];
  for (const threadCache of [true, false]) {
    const row = [`cache ${threadCache ? 'on' : 'off'}`];
    for (const blocksInScope of BLOCKS_IN_A_SCOPE) {
      const scopeCase: Case = { blocksInScope, threadCache };
      row.push(
        (await once(new Worker(new URL(import.meta.url), { workerData: { scopeCase } }), 'message'))[0],
      );
    }
    rows.push(row);
  }
  printTable("A scope's malloc over a plain one (and with the close, over plain mallocs and frees)", rows);
}

if (!isMainThread && workerData?.scopeCase) parentPort?.postMessage(measure(workerData.scopeCase));
