/*
 * Who may use which local heap. A thread takes a local heap's lock at its first call, and keeps it until it
 * returns to its event loop: a microtask then releases it. So the fast path needs no atomics, and yet the
 * memory of an idle thread is open to all others.
 */
import { LockWord } from '../lock.js';
import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import type { Fallback, FastPath } from './fast-path.js';
import { LocalHeap } from './local-heap.js';
import { Local } from './record.js';
import { Requests } from './requests.js';

/** A thread that found every local heap taken looks again after this many calls. */
const CALLS_BETWEEN_TRIES = 256;
/** A lease keeps its buffer alive. So a loop that makes heap after heap ends the older leases at once. */
const MAX_LEASES = 16;

/** The handles of this thread that hold a local heap. */
const leaseholders = new Set<Leases>();
let isReleaseQueued = false;

function releaseAllLeases(): void {
  isReleaseQueued = false;
  for (const leases of leaseholders) leases.release();
}

/** One handle's way to the local heaps. Handles with the same owner share a lease. */
export class Leases {
  /**
   * The fast path of the local heap that this handle used last. V8 treats a property that never changes as a
   * constant, so `fast` must not start as undefined. Adding it later changes the hidden class of its object and
   * discards the code that uses that object, so it has an object of its own.
   */
  readonly current: { fast?: FastPath } = {};
  readonly requests: Requests;
  /** The local heap that this handle used last. */
  private latest: LocalHeap | undefined = undefined;
  private readonly heaps: LocalHeap[] = [];
  private readonly words: Uint32Array;
  private callsUntilTry = 0;

  constructor(
    private readonly parts: Parts,
    private readonly handle: number,
    private readonly fallback: Fallback,
  ) {
    this.words = parts.blocks.words;
    this.requests = new Requests(parts);
  }

  /** The local heaps that were ever open. They are the first ones. */
  get usedHeaps(): number {
    return this.words[this.parts.map.controlWords + Control.UsedHeaps];
  }

  /** The local heap for this call, or none if other threads hold them all. */
  acquire(): LocalHeap | undefined {
    const { latest, words } = this;
    if (latest && words[latest.record + Local.Handle] === this.handle) return latest;
    if (this.parts.map.localHeapCount === 0 || this.callsUntilTry-- > 0) return undefined;
    this.queueRelease();
    const heap = this.lockAny();
    this.callsUntilTry = heap ? 0 : CALLS_BETWEEN_TRIES;
    if (!heap) return undefined;
    this.latest = heap;
    this.current.fast = heap.fast;
    // A repair marks a local heap as open, even if its thread was stopped before it had counted it.
    if (words[heap.record + Local.IsOpen] === 0 || heap.index >= this.usedHeaps) this.open(heap);
    if (this.requests.isAsked(heap.record)) {
      heap.releaseAll();
      this.requests.dismiss(heap.record);
    }
    words[heap.record + Local.Handle] = this.handle;
    return heap;
  }

  release(): void {
    leaseholders.delete(this);
    if (this.latest && this.isMine(this.latest.index)) this.unlock(this.latest);
  }

  /** The local heap that this handle's thread has, or last had and no other thread has now. */
  ownIndex(): number | undefined {
    const { latest } = this;
    for (let index = 0; index < this.usedHeaps; index++) if (this.isMine(index)) return index;
    const isOpen = latest && this.words[latest.record + Local.IsOpen] !== 0;
    return isOpen && this.isIdle(latest.index) ? latest.index : undefined;
  }

  /** Closes this thread's local heap. */
  detach(): void {
    const index = this.ownIndex();
    if (index !== undefined && (this.isMine(index) || this.borrow(index))) this.close(this.heapAt(index));
  }

  /** Locks a local heap, unless a thread holds it. */
  borrow(index: number): LocalHeap | undefined {
    const { locks, map } = this.parts;
    return locks.tryAcquire(map.leaseOf(index)) ? this.heapAt(index) : undefined;
  }

  /** Gives back all the free memory of a local heap that this thread holds, and unlocks it. */
  close(heap: LocalHeap): void {
    heap.releaseAll();
    this.words[heap.record + Local.IsOpen] = 0;
    this.unlock(heap);
    this.countOpenHeaps();
  }

  unlock(heap: LocalHeap): void {
    const { locks, map } = this.parts;
    this.requests.dismiss(heap.record);
    // After a reset, the lock is no longer this thread's.
    locks.replace(map.leaseOf(heap.index), locks.holder, LockWord.Unlocked);
  }

  isMine(index: number): boolean {
    const { locks, map } = this.parts;
    return locks.wordOf(map.leaseOf(index)) === locks.holder;
  }

  isIdle(index: number): boolean {
    return this.words[this.parts.map.recordOf(index) + Local.Lock] === LockWord.Unlocked;
  }

  heapAt(index: number): LocalHeap {
    this.heaps[index] ??= new LocalHeap(this.parts, index, this.handle, this.fallback);
    return this.heaps[index];
  }

  private queueRelease(): void {
    // This handle may be in the middle of a call, and so must keep its lease.
    if (leaseholders.has(this)) return;
    if (leaseholders.size >= MAX_LEASES) for (const leases of leaseholders) leases.release();
    // An AudioWorklet has no `queueMicrotask`.
    if (!isReleaseQueued) Promise.resolve().then(releaseAllLeases);
    isReleaseQueued = true;
    leaseholders.add(this);
  }

  /** A thread has one lease at most. Else it prefers its last local heap, and then the lowest, so that few are open. */
  private lockAny(): LocalHeap | undefined {
    for (let index = 0; index < this.usedHeaps; index++) if (this.isMine(index)) return this.heapAt(index);
    let heap = this.latest && this.borrow(this.latest.index);
    for (let index = 0; !heap && index < this.parts.map.localHeapCount; index++) heap = this.borrow(index);
    return heap;
  }

  private open(heap: LocalHeap): void {
    const usedHeaps = this.parts.map.controlWords + Control.UsedHeaps;
    for (let used = this.usedHeaps; used <= heap.index; used = Atomics.load(this.words, usedHeaps)) {
      Atomics.compareExchange(this.words, usedHeaps, used, heap.index + 1);
    }
    this.words[heap.record + Local.IsOpen] = 1;
    this.countOpenHeaps();
    heap.setLimits();
  }

  /** Counted anew each time, so that a thread that ends here leaves no lasting error. It only sets the limits. */
  private countOpenHeaps(): void {
    const { map } = this.parts;
    let open = 0;
    for (let index = 0; index < this.usedHeaps; index++)
      open += this.words[map.recordOf(index) + Local.IsOpen];
    this.words[map.controlWords + Control.OpenHeaps] = open;
  }
}
