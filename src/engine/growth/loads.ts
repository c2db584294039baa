// The kinds of work that a growth job repeats. Every round of a load makes the same requests.

import { liveBlocksFor } from '../../allocators/contract.js';
import { Random } from '../../util/random.js';
import { KiB, MiB } from '../../util/units.js';
import { type Block, type CheckedCalls, NO_BLOCK } from '../checks/checked-calls.js';
import { ACTIVITY, Activity } from '../workers/control-block.js';
import type { PassSettings } from '../workers/host.js';
import { KEY, PTR, SIZE } from '../workers/mailboxes.js';
import type { WorkerContext } from '../workers/session.js';
import type { UsedMemory } from './used-memory.js';

/**
 * - `own-frees`: a thread frees its own blocks. `realloc-up` and `realloc-down` also resize some of them.
 * - `exchange`: each thread leaves some blocks to the next thread, which frees them in the next round.
 * - `churn`: like `exchange`, but each round is a new generation of threads.
 * - `producer-consumer`: even threads only allocate, and odd threads only free.
 */
export type LoadName =
  'own-frees' | 'realloc-up' | 'realloc-down' | 'exchange' | 'churn' | 'producer-consumer';

export const LIVE_BLOCKS = 64;
const LIVE_BYTES = 256 * KiB;
/** One block in this many is resized, or is left to another thread. */
export const SPECIAL_EVERY = 4;
/** A producer posts its blocks in batches of this many. */
const BATCH = 16;
const ROUND_REQUESTS = 1024;
const ROUND_BYTES = 4 * MiB;
const MAX_REQUEST_BYTES = MiB;

/**
 * The requests of one round, for a heap of `heapBytes`. They are drawn from the traces, so the allocator gets
 * only the kinds of request that it was written for.
 */
export function sampleSizes(
  { allocator, workload, seed, threads }: PassSettings,
  heapBytes: number,
): number[] {
  const random = new Random(seed, -1);
  const traces = workload.traces.map(({ trace }) => trace).filter(({ largestRequest }) => largestRequest > 0);
  // Even a small heap must hold all that is live, many times over.
  const roundBytes = Math.min(ROUND_BYTES, heapBytes / threads / 8);
  const largest = Math.min(MAX_REQUEST_BYTES, Math.ceil(heapBytes / threads / LIVE_BLOCKS));
  const requests = Math.min(ROUND_REQUESTS, liveBlocksFor(allocator.capacity, threads));
  const sizes: number[] = [];
  for (let bytes = 0; sizes.length < requests && bytes < roundBytes; bytes += sizes[sizes.length - 1]) {
    const trace = traces.length > 0 ? traces[random.below(traces.length)] : { ops: 1, sizes: [1] };
    let op = random.below(trace.ops);
    while (trace.sizes[op] === 0) op = (op + 1) % trace.ops;
    sizes.push(Math.min(trace.sizes[op], largest));
  }
  return sizes;
}

export function onlyFrees(load: LoadName, thread: number): boolean {
  return load === 'producer-consumer' && thread % 2 === 1;
}

/** One thread's part of a load. */
export class Load {
  private round = 0;

  constructor(
    private readonly name: LoadName,
    private readonly sizes: readonly number[],
    private readonly context: WorkerContext,
    private readonly calls: CheckedCalls,
    private readonly used: UsedMemory,
  ) {}

  runRound(): void {
    if (this.name !== 'producer-consumer') this.allocateAndFree();
    else if (onlyFrees(this.name, this.context.task.thread)) this.consume();
    else this.produce();
    this.round++;
  }

  /** Frees the blocks that the thread before this one has left. */
  freeInherited(): void {
    const { thread, threads } = this.context.task;
    this.freePosted((thread + threads - 1) % threads);
  }

  private allocateAndFree(): void {
    const { task, control, status, mail } = this.context;
    const leavesBlocks = this.name === 'exchange' || this.name === 'churn';
    const random = new Random(task.seed, task.thread);
    const live: Block[] = [];
    const maxLive = Math.min(LIVE_BLOCKS, Math.ceil(this.sizes.length / 2));
    let liveBytes = 0;
    this.freeInherited();
    for (const size of this.sizes) {
      while (live.length === maxLive || (live.length > 1 && liveBytes + size > LIVE_BYTES)) {
        const block = random.take(live);
        liveBytes -= block.size;
        if (leavesBlocks && random.below(SPECIAL_EVERY) === 0) this.send(block);
        else this.calls.free(block);
      }
      const block = this.allocate(size, random.below(SPECIAL_EVERY) === 0);
      if (block === NO_BLOCK) break;
      live.push(block);
      liveBytes += block.size;
      control.pauseOrAbort(status);
    }
    this.calls.freeAll(live);
    mail.post();
  }

  private allocate(size: number, mayResize: boolean): Block {
    if (!mayResize || (this.name !== 'realloc-up' && this.name !== 'realloc-down')) return this.malloc(size);
    const half = Math.ceil(size / 2);
    const [first, second] = this.name === 'realloc-up' ? [half, size] : [size, half];
    const old = this.malloc(first);
    // A block behind the first one makes most allocators move it.
    const neighbour = this.malloc(first);
    const resized = old === NO_BLOCK ? old : this.calls.realloc(old, second);
    if (resized === old) this.context.control.markHeapFull();
    this.used.add(resized.ptr, resized.size);
    this.calls.freeAll([neighbour]);
    return resized;
  }

  private malloc(size: number): Block {
    const block = this.calls.malloc(size);
    if (block === NO_BLOCK) this.context.control.markHeapFull();
    else this.used.noteReuse(block.ptr, this.round);
    this.used.add(block.ptr, block.size);
    return block;
  }

  private produce(): void {
    const { mail, control } = this.context;
    for (const size of this.sizes) {
      const block = this.malloc(size);
      if (block === NO_BLOCK) break;
      this.send(block);
      if (mail.unposted === BATCH || mail.full) this.postAndWait(() => mail.full);
    }
    this.postAndWait(() => !mail.empty);
    control.markFinished();
    mail.ringDoorbell(Infinity);
  }

  private postAndWait(mustWait: () => boolean): void {
    const { mail, control, status } = this.context;
    mail.post();
    mail.ringDoorbell(1);
    for (; mustWait(); mail.post()) {
      status[ACTIVITY] = Activity.waiting;
      mail.awaitReceiver();
      control.pauseOrAbort(status);
    }
  }

  private consume(): void {
    const { mail, control, status, task } = this.context;
    control.markFinished();
    for (let doorbell = mail.doorbell; !control.allFinished; doorbell = mail.doorbell) {
      for (let producer = 0; producer < task.threads; producer += 2) this.freePosted(producer);
      status[ACTIVITY] = Activity.waiting;
      mail.awaitDoorbell(doorbell);
      control.pauseOrAbort(status);
    }
    // This thread may have been the last to finish, so other consumers may still be asleep.
    mail.ringDoorbell(Infinity);
  }

  private send({ ptr, size, key }: Block): void {
    const { mail } = this.context;
    mail.words[mail.add(ptr, size) + KEY] = key;
  }

  private freePosted(sender: number): void {
    const { mail } = this.context;
    const { taken, recordWords } = mail;
    const count = mail.take(sender);
    if (count > 0) mail.wakeSender(sender);
    for (let at = 0; at < count * recordWords; at += recordWords) {
      this.calls.free({ ptr: taken[at + PTR], size: taken[at + SIZE], key: taken[at + KEY] | 0 });
    }
  }
}
