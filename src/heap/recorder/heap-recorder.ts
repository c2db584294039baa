import { LayeredHeap } from '../layer.js';
import { isOwner } from '../owner.js';
import type { SharedHeap } from '../shared-heap.js';
import { Call, CallLog } from './call-log.js';
import { Recording } from './recording.js';
import { repOf } from './rep.js';

/** Stands in for one thread's SharedHeap, and notes its calls in a log that all threads share. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: TypeScript has no other way to match private members
export class HeapRecorder extends LayeredHeap {
  private readonly calls: CallLog;

  /** A log to hand to every thread. A call takes one entry of 20 bytes, and a realloc two. */
  static createLog(entries = 2 ** 20): SharedArrayBuffer {
    return CallLog.createBuffer(entries);
  }

  constructor(heap: SharedHeap, log: SharedArrayBuffer) {
    const calls = new CallLog(log, heap.owner);
    super(heap, new Recording(heap, calls));
    this.calls = calls;
  }

  /** The log that this recorder was given. */
  get log(): SharedArrayBuffer {
    return this.calls.buffer;
  }

  /** Whether calls came after the log was full. They were served, and the trace ends before them. */
  get truncated(): boolean {
    return this.calls.overflowed;
  }

  override reset(): void {
    super.reset();
    this.calls.append(Call.Reset);
  }

  override reclaim(owner: number): void {
    this.usableSize(0); // A stale handle throws here, before anything is logged.
    if (isOwner(owner) && owner !== this.owner) this.calls.append(Call.Reclaim, owner);
    super.reclaim(owner);
  }

  override detach(): void {
    super.detach();
    this.calls.append(Call.Detach);
  }

  /** Every thread's calls so far, as a `.rep` trace. Calls that are still under way may be missing. */
  toRep(): string {
    return repOf(this.calls.entries());
  }
}

export interface HeapRecorder extends SharedHeap {}
