// Each allocator gets a new copy of this module, so that V8 can inline that allocator's functions.

import { performance } from 'node:perf_hooks';
import type { Calls, TraceCalls } from '../../allocators/contract.js';
import * as kinds from '../../trace/trace.js';
import { unusableResult } from '../checks/fault.js';
import * as controlBlock from '../workers/control-block.js';
import { type Mailboxes, PTR, SIZE } from '../workers/mailboxes.js';
import type { WorkerContext } from '../workers/session.js';
import { byOperation, CallTimes } from './call-times.js';
import * as replayer from './replayer.js';
import type { Cursor } from './schedule.js';

// V8 compiles a module's own constants into the loop, but reads imported ones on every use.
const { MALLOC, FREE, PLAIN, ZEROED, alignmentOf } = kinds;
const { ACTIVITY, Activity, HEARTBEAT, NO_TRACE, OP, TRACE } = controlBlock;
const { CROSS_FREE_UNIT } = replayer;

/**
 * Replays as fast as possible: it fills no block, uses no atomics, and reads no clock unless `isTimed` is set.
 * So one compiled loop gives both the throughput and the latencies. A block's record is its address and size.
 */
export class BareLoop implements replayer.Loop {
  readonly blockWords = 2;
  readonly longestBurst = 2048;
  readonly times = byOperation(() => new CallTimes());
  credit = 0;
  isTimed = false;
  private readonly calls: Calls;
  private readonly step: number;
  private readonly status: Int32Array;
  private readonly mail: Mailboxes;

  constructor(
    private readonly handle: TraceCalls,
    context: WorkerContext,
  ) {
    this.calls = handle.calls;
    this.step = replayer.crossFreeStep(context.task);
    this.status = context.status;
    this.mail = context.mail;
  }

  burst(cursor: Cursor, stop: number): void {
    const { calls, status, mail, isTimed, times } = this;
    const { blocks } = cursor;
    const step = cursor.order ? 0 : this.step;
    const { kinds, slots, sizes, forms } = cursor.trace;
    let { credit } = this;
    let end = stop;
    status[ACTIVITY] = Activity.burst;
    for (let op = cursor.position; op < end; op++) {
      // This store lets the watchdog see progress, and lets a crash be reported with its trace line.
      status[OP] = op;
      const kind = kinds[op];
      const at = slots[op] << 1;
      if (kind === MALLOC) {
        const size = sizes[op];
        const start = isTimed ? performance.now() : 0;
        const ptr =
          forms === undefined || forms[op] === PLAIN ? calls.malloc(size) : this.allocate(forms[op], size);
        if (isTimed) times.malloc.recordSince(start);
        if (!(ptr > 0) && size > 0) throw unusableResult(`malloc(${size})`, ptr);
        blocks[at] = ptr;
        blocks[at + 1] = size;
      } else if (kind === FREE) {
        const ptr = blocks[at];
        blocks[at] = 0;
        credit = (credit + step) | 0;
        if (credit < CROSS_FREE_UNIT) {
          const start = isTimed ? performance.now() : 0;
          calls.free(ptr);
          if (isTimed) times.free.recordSince(start);
        } else {
          credit -= CROSS_FREE_UNIT;
          mail.add(ptr, blocks[at + 1]);
          if (mail.full) end = op + 1;
        }
      } else {
        this.realloc(blocks, at, sizes[op]);
      }
    }
    this.credit = credit;
    cursor.position = end;
  }

  /** These frees are not in the trace, so they stay out of the latencies. */
  freeLeftovers({ blocks, trace }: Cursor, ops: Uint32Array): void {
    const { calls, status } = this;
    status[ACTIVITY] = Activity.free;
    for (let i = 0; i < ops.length; i++) {
      const at = trace.slots[ops[i]] << 1;
      if (blocks[at] === 0) continue;
      status[OP] = ops[i];
      calls.free(blocks[at]);
      blocks[at] = 0;
    }
  }

  freeTaken(count: number): void {
    const { calls, status, isTimed, times } = this;
    const { taken, recordWords } = this.mail;
    status[TRACE] = NO_TRACE;
    status[ACTIVITY] = Activity.free;
    for (let at = PTR; at < count * recordWords; at += recordWords) {
      status[HEARTBEAT]++;
      const start = isTimed ? performance.now() : 0;
      calls.free(taken[at]);
      if (isTimed) times.free.recordSince(start);
    }
  }

  /** An allocator without calloc, or without an aligned call, gets malloc. */
  private allocate(form: number, size: number): number {
    const { calloc, alignedAlloc } = this.handle;
    if (form === ZEROED) return calloc ? calloc(1, size) : this.calls.malloc(size);
    return alignedAlloc ? alignedAlloc(alignmentOf(form), size) : this.calls.malloc(size);
  }

  private realloc(blocks: Uint32Array, at: number, size: number): void {
    const start = this.isTimed ? performance.now() : 0;
    const ptr = this.calls.realloc(blocks[at], size, blocks[at + SIZE]);
    if (this.isTimed) this.times.realloc.recordSince(start);
    if (!(ptr > 0) && size > 0) throw unusableResult(`realloc to ${size} bytes`, ptr);
    // As in C, realloc to 0 bytes may return a block, which must be freed.
    if (size === 0 && ptr > 0) this.calls.free(ptr);
    blocks[at] = size === 0 ? 0 : ptr;
    blocks[at + SIZE] = size;
  }
}
