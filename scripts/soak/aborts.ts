// The two most natural Piscina programs, with every task aborted at a random moment.
import { setTimeout as sleep } from 'node:timers/promises';
import { Piscina } from 'piscina';
import { SharedHeap } from '../../dist/heap/index.js';
import { runTask, supervise } from '../../dist/heap/node/index.js';
import { Random } from '../../dist/util/random.js';
import { KiB, MiB } from '../../dist/util/units.js';
import type { TaskData } from './aborted-task.js';

export interface AbortSettings {
  /** `scratch` allocates 4 MiB and more in a scope. `sort` works in a block that the caller frees afterwards. */
  readonly task: 'scratch' | 'sort';
  readonly aborts: number;
  readonly threadCache: boolean;
  readonly seed: number;
  /** Uses `pool.run` in place of `runTask`, to show that this check can fail. */
  readonly isHasty?: boolean;
}

const THREADS = 2;
const FILLER = 0x5a;

/** Throws if the heap is damaged or fills up. Returns the sizes of the blocks that are lost. */
export async function abortTasks({
  task,
  aborts,
  threadCache,
  seed,
  isHasty,
}: AbortSettings): Promise<number[]> {
  const heap = SharedHeap.create({ bytes: 64 * MiB, threadCache, eagerPages: true });
  const stop = await supervise(heap);
  const filename = new URL('./aborted-task.js', import.meta.url).href;
  const pool = new Piscina({
    filename,
    workerData: heap.buffer,
    minThreads: THREADS,
    maxThreads: THREADS,
    // Node 20 aborts the process if a thread is terminated while `require` loads an ES module.
    execArgv: ['--no-experimental-require-module'],
  });
  const random = new Random(seed, 0);

  async function abortOne(): Promise<void> {
    const bytes = task === 'sort' ? 256 * KiB : 4 * MiB;
    const ptr = task === 'sort' ? heap.malloc(bytes) : 0;
    const data: TaskData = { words: new Uint32Array(new SharedArrayBuffer(8)), ptr, bytes };
    const controller = new AbortController();
    const options = { name: task, signal: controller.signal };
    const outcome = (isHasty ? pool.run(data, options) : runTask(pool, data, options)).catch(
      (error) => error,
    );
    // One in eight is aborted while it may still be queued or starting.
    for (const waits = random.below(8) > 0; waits && Atomics.load(data.words, 0) === 0; ) {
      const early = await Promise.race([outcome, sleep(1)]);
      if (early) throw early;
    }
    await sleep(random.below(6));
    controller.abort();
    const error = await outcome;
    if (error.name !== 'AbortError') throw error;
    heap.free(data.words[1]);
    const block = new Uint8Array(heap.buffer, ptr, ptr && bytes).fill(FILLER);
    await sleep(1);
    if (block.some((byte) => byte !== FILLER))
      throw new Error('a task wrote to its block after it had settled');
    heap.free(ptr);
  }

  let started = 0;
  try {
    // One more caller than there are threads, so that some tasks are queued.
    const callers = Array.from({ length: THREADS + 1 }, async () => {
      while (started++ < aborts) await abortOne();
    });
    await Promise.all(callers);
  } finally {
    started = aborts;
    await pool.destroy();
    await stop();
  }
  const [problem] = heap.check();
  if (problem) throw new Error(`the heap is unsound: ${problem}`);
  return heap.liveBlocks().map(({ size }) => size);
}
