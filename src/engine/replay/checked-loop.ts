// Each allocator gets a new copy of this module, so that V8 can inline that allocator's functions.

import { performance } from 'node:perf_hooks';
import type { TraceCalls } from '../../allocators/contract.js';
import { ALIGNED, alignmentOf, FREE, MALLOC, PLAIN, ZEROED } from '../../trace/trace.js';
import type { PayloadChecker } from '../checks/payloads.js';
import { ACTIVITY, Activity, HEARTBEAT, OP, TRACE } from '../workers/control-block.js';
import { FROM_OP, FROM_TRACE, KEY, PTR, SIZE } from '../workers/mailboxes.js';
import type { WorkerContext } from '../workers/session.js';
import type { Workload } from '../workload/workload.js';
import { byOperation, CallTimes } from './call-times.js';
import { CROSS_FREE_UNIT, crossFreeStep, type Loop } from './replayer.js';
import type { Cursor } from './schedule.js';

/** Checks every byte. A block's record is its address, its size and the key of its pattern. */
export class CheckedLoop implements Loop {
  readonly blockWords = 3;
  readonly longestBurst = 128;
  readonly times = byOperation(() => new CallTimes());
  credit = 0;
  /** After these, it reads no clock. The less else the threads do, the more often they meet in the allocator. */
  timedRounds = Infinity;
  /** The traces' calls so far. */
  ops = 0;
  private isTimed = true;
  private readonly step: number;

  constructor(
    /** It is replaced when a thread of a trace ends. */
    public handle: TraceCalls,
    private readonly context: WorkerContext,
    private readonly checker: PayloadChecker,
  ) {
    this.step = crossFreeStep(context.task);
  }

  burst(cursor: Cursor, end: number): void {
    const { blocks } = cursor;
    const { kinds, slots, sizes, forms } = cursor.trace;
    const { status, mail } = this.context;
    status[ACTIVITY] = Activity.working;
    for (; cursor.position < end && !mail.full; cursor.position++) {
      const op = cursor.position;
      const at = slots[op] * this.blockWords;
      status[OP] = op;
      if (kinds[op] === MALLOC) this.allocate(blocks, at, sizes[op], forms ? forms[op] : PLAIN);
      else if (kinds[op] !== FREE) this.realloc(blocks, at, sizes[op]);
      else if (!cursor.order && this.nextFreeCrosses()) this.handOver(cursor, at);
      else this.free(blocks, at, this.times.free);
    }
    this.checker.shadow.shareCount();
  }

  /** These frees are not in the trace, so they stay out of the latencies. */
  freeLeftovers({ blocks, trace }: Cursor, ops: Uint32Array): void {
    for (let i = 0; i < ops.length; i++) {
      const at = trace.slots[ops[i]] * this.blockWords;
      this.context.status[OP] = ops[i];
      if (blocks[at + PTR] !== 0) this.free(blocks, at);
    }
    this.checker.shadow.shareCount();
  }

  freeTaken(count: number): void {
    const { status, mail } = this.context;
    const { taken, recordWords } = mail;
    status[ACTIVITY] = Activity.working;
    for (let at = 0; at < count * recordWords; at += recordWords) {
      status[TRACE] = taken[at + FROM_TRACE];
      status[OP] = taken[at + FROM_OP];
      this.free(taken, at, this.times.free);
    }
    this.checker.shadow.shareCount();
  }

  endRound(): void {
    if (--this.timedRounds === 0) this.isTimed = false;
  }

  private nextFreeCrosses(): boolean {
    this.credit += this.step;
    if (this.credit < CROSS_FREE_UNIT) return false;
    this.credit -= CROSS_FREE_UNIT;
    return true;
  }

  /** Sends the block to another thread, which checks and frees it. Until then it counts as live. */
  private handOver({ blocks, index, position }: Cursor, at: number): void {
    const { mail } = this.context;
    const to = mail.add(blocks[at + PTR], blocks[at + SIZE]);
    mail.words[to + KEY] = blocks[at + KEY];
    mail.words[to + FROM_TRACE] = index;
    mail.words[to + FROM_OP] = position;
    blocks[at + PTR] = blocks[at + SIZE] = 0;
  }

  /** An allocator without calloc, or without an aligned call, gets malloc. */
  private allocate(blocks: Uint32Array, at: number, size: number, form: number): void {
    const { calls, calloc, alignedAlloc } = this.handle;
    const { checker } = this;
    let ptr: number;
    if (form === ZEROED && calloc) {
      const start = this.enter(Activity.calloc);
      ptr = calloc(1, size);
      this.leave(start, this.times.malloc);
      blocks[at + KEY] = checker.allocatedZeroed(ptr, size, `calloc(1, ${size})`);
    } else if (form >= ALIGNED && alignedAlloc) {
      const start = this.enter(Activity.alignedAlloc);
      ptr = alignedAlloc(alignmentOf(form), size);
      this.leave(start, this.times.malloc);
      blocks[at + KEY] = checker.allocatedAligned(ptr, size, alignmentOf(form));
    } else {
      const start = this.enter(Activity.malloc);
      ptr = calls.malloc(size);
      this.leave(start, this.times.malloc);
      blocks[at + KEY] = checker.allocated(ptr, size);
    }
    blocks[at + PTR] = ptr;
    blocks[at + SIZE] = size;
  }

  /** `times` is given if the trace has this free. */
  private free(blocks: Uint32Array, at: number, times?: CallTimes): void {
    const ptr = blocks[at + PTR];
    this.checker.releasing(ptr, blocks[at + SIZE], blocks[at + KEY] | 0);
    blocks[at + PTR] = blocks[at + SIZE] = 0;
    const start = this.enter(Activity.free);
    this.handle.calls.free(ptr);
    this.leave(start, times);
  }

  private realloc(blocks: Uint32Array, at: number, size: number): void {
    const oldPtr = blocks[at + PTR];
    const oldSize = blocks[at + SIZE];
    const key = blocks[at + KEY] | 0;
    this.checker.releasing(oldPtr, oldSize, key);
    const start = this.enter(Activity.realloc);
    const ptr = this.handle.calls.realloc(oldPtr, size, oldSize);
    this.leave(start, this.times.realloc);
    blocks[at + KEY] = this.checker.reallocated(ptr, size, oldPtr, oldSize, key);
    blocks[at + PTR] = ptr;
    blocks[at + SIZE] = size;
    // As in C, realloc to 0 bytes may return a block, which must be freed.
    if (size === 0 && ptr !== 0) this.free(blocks, at);
  }

  private enter(activity: Activity): number {
    this.context.status[ACTIVITY] = activity;
    return this.isTimed ? performance.now() : 0;
  }

  private leave(start: number, times: CallTimes | undefined): void {
    if (this.isTimed) times?.recordSince(start);
    if (times) this.ops++;
    this.context.status[ACTIVITY] = Activity.working;
    this.context.status[HEARTBEAT]++;
  }
}

/** The calls that the traces ask for, and for which this allocator gets malloc. */
export function missingCallsOf(
  { calloc, alignedAlloc }: { calloc?: unknown; alignedAlloc?: unknown },
  { traces }: Workload,
): string[] {
  const isAsked = (has: (form: number) => boolean): boolean =>
    traces.some(({ trace }) => trace.forms?.some(has));
  return [
    ...(!calloc && isAsked((form) => form === ZEROED) ? ['calloc'] : []),
    ...(!alignedAlloc && isAsked((form) => form >= ALIGNED) ? ['aligned allocation'] : []),
  ];
}
