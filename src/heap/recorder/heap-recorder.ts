import type { ArrayType } from '../arguments.js';
import type { SharedHeap } from '../shared-heap.js';
import type { HeapStats } from '../stats.js';
import { Call, CallLog } from './call-log.js';
import { repOf } from './rep.js';

/**
 * Stands in for one thread's SharedHeap, and notes its calls in a log that all threads share. An address is
 * logged as given up before the heap takes it back, and as given out after, so its uses never overlap.
 */
export class HeapRecorder {
  private readonly calls: CallLog;

  /** A log to hand to every thread. A call takes one entry of 16 bytes, and a realloc two. */
  static createLog(entries = 2 ** 20): SharedArrayBuffer {
    return CallLog.createBuffer(entries);
  }

  constructor(
    private readonly heap: SharedHeap,
    log: SharedArrayBuffer,
  ) {
    this.calls = new CallLog(log);
  }

  get buffer(): SharedArrayBuffer {
    return this.heap.buffer;
  }

  /** Whether calls came after the log was full. They were served, and the trace ends before them. */
  get truncated(): boolean {
    return this.calls.overflowed;
  }

  malloc(size: number): number {
    return this.allocated(this.heap.malloc(size), size);
  }

  calloc(count: number, size: number): number {
    return this.allocated(this.heap.calloc(count, size), count * size);
  }

  alignedAlloc(alignment: number, size: number): number {
    return this.allocated(this.heap.alignedAlloc(alignment, size), size);
  }

  allocArray<View extends ArrayBufferView>(type: ArrayType<View>, length: number): View | undefined {
    const view = this.heap.allocArray(type, length);
    if (view) this.allocated(view.byteOffset, view.byteLength);
    return view;
  }

  free(block: number | ArrayBufferView): void {
    const ptr = ArrayBuffer.isView(block) ? block.byteOffset : block;
    if (this.isLive(ptr)) this.calls.append(Call.Free, ptr);
    this.heap.free(block);
  }

  realloc(ptr: number, size: number): number {
    if (!this.isLive(ptr)) return this.malloc(size);
    if (size === 0) {
      this.free(ptr);
      return 0;
    }
    const start = this.calls.append(Call.ResizeStart, ptr);
    let resized = 0;
    try {
      resized = this.heap.realloc(ptr, size);
      return resized;
    } finally {
      this.calls.append(Call.ResizeEnd, resized, resized && size, start);
    }
  }

  usableSize(ptr: number): number {
    return this.heap.usableSize(ptr);
  }

  stats(): HeapStats {
    return this.heap.stats();
  }

  check(): string[] {
    return this.heap.check();
  }

  detach(): void {
    this.heap.detach();
  }

  /** Every thread's calls so far, as a `.rep` trace. Calls that are still under way may be missing. */
  toRep(): string {
    return repOf(this.calls.entries());
  }

  /** False for 0. A bad pointer throws the heap's own error, before anything is logged. */
  private isLive(ptr: number): boolean {
    return this.heap.usableSize(ptr) > 0;
  }

  private allocated(ptr: number, size: number): number {
    if (ptr !== 0) this.calls.append(Call.Allocate, ptr, size);
    return ptr;
  }
}
