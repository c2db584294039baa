/*
 * Who may use which local heap. A thread takes a local heap's lock at its first call, and keeps it until it
 * returns to its event loop: a microtask then releases it. So the fast path needs no atomics, and yet the
 * memory of an idle thread is open to all others. A thread that blocks keeps its lease, until a full heap revokes it.
 */
import type { Guard } from '../guard.js';
import { LockWord, pause } from '../lock.js';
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
/** A plain store has reached all cores after this long. It really takes less than a microsecond. */
const STORE_DELAY_MS = 1;

/** The handles of this thread that hold a local heap. */
const leaseholders = new Set<Leases>();
let isReleaseQueued = false;

export function releaseAllLeases(): void {
  for (const leases of leaseholders) leases.release();
}

function releaseQueued(): void {
  isReleaseQueued = false;
  releaseAllLeases();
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
  /** The local heap that the current call of the slow path has acquired. */
  private entered: LocalHeap | undefined = undefined;

  constructor(
    private readonly parts: Parts,
    private readonly handle: number,
    private readonly fallback: Fallback,
    private readonly guard: Guard,
  ) {
    this.words = parts.blocks.words;
    this.requests = new Requests(parts);
  }

  /** The local heaps that were ever open. They are the first ones. */
  get usedHeaps(): number {
    return this.words[this.parts.map.controlWords + Control.UsedHeaps];
  }

  /** Like `Guard.run`, for an action that may acquire a local heap. */
  run<A, B, Result>(action: (a: A, b: B) => Result, a?: A, b?: B): Result {
    this.entered = undefined;
    const result = this.guard.run(action, a, b);
    const entered = this.entered as LocalHeap | undefined;
    // `FastPath.leave` with no call, at which V8 could stop the thread before a scope has noted its block.
    if (entered) this.words[entered.record + Local.IsBetweenCalls] = 1;
    return result;
  }

  /** The local heap for this call of `run`, or none if other threads hold them all. */
  acquire(): LocalHeap | undefined {
    this.entered = this.latest?.fast.enter() ? this.latest : this.acquireAnew();
    return this.entered;
  }

  /** Like `acquire`, but it always looks. Another handle of this thread may have got a lease since the last try. */
  acquireNow(): LocalHeap | undefined {
    this.callsUntilTry = 0;
    return this.acquire();
  }

  /**
   * Takes the lease from a thread that is between two calls, and unlocks it. That thread's fast path sets
   * `IsBetweenCalls` to 0, and then reads `Handle`. This overwrites `Handle`, and later reads `IsBetweenCalls`.
   * So one of the two sees the other's store. Every other way into the local heap goes through `resume`, which
   * clears the lock's `Awaited` flag. The inbox's lock keeps a second thread from setting that flag again meanwhile.
   */
  revoke(index: number): void {
    const { locks, map } = this.parts;
    const record = map.recordOf(index);
    const isBetweenCalls = (): boolean => Atomics.load(this.words, record + Local.IsBetweenCalls) === 1;
    if (!isBetweenCalls()) return;
    locks.acquire(map.inboxLockOf(index));
    const seen = locks.wordOf(map.leaseOf(index));
    const flagged = seen | LockWord.Awaited;
    const isHeld = seen !== LockWord.Unlocked && (seen & LockWord.Abandoned) === 0;
    let isTaken = isHeld && locks.replace(map.leaseOf(index), seen, flagged) && isBetweenCalls();
    if (isTaken) {
      this.requests.close(record);
      pause(STORE_DELAY_MS);
      isTaken = isBetweenCalls() && locks.replace(map.leaseOf(index), flagged, locks.holder);
    }
    if (isTaken) this.unlock(this.heapAt(index));
    locks.release(map.inboxLockOf(index));
  }

  release(): void {
    leaseholders.delete(this);
    if (this.latest && !this.guard.isStale && this.resume(this.latest.index)) this.unlock(this.latest);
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
    if (index !== undefined && (this.resume(index) || this.borrow(index))) this.close(this.heapAt(index));
    // The program may now take the memory back, so the microtask must not touch it.
    leaseholders.delete(this);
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
    this.words[heap.record + Local.IsBetweenCalls] = 0;
    this.requests.dismiss(heap.record);
    locks.release(map.leaseOf(heap.index));
  }

  private isMine(index: number): boolean {
    const { locks, map } = this.parts;
    return (locks.wordOf(map.leaseOf(index)) & ~LockWord.Awaited) === locks.holder;
  }

  isIdle(index: number): boolean {
    return this.words[this.parts.map.recordOf(index) + Local.Lock] === LockWord.Unlocked;
  }

  heapAt(index: number): LocalHeap {
    this.heaps[index] ??= new LocalHeap(this.parts, index, this.handle, this.fallback);
    return this.heaps[index];
  }

  private acquireAnew(): LocalHeap | undefined {
    const { words } = this;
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

  /** True if this thread still has the lease. It cannot be revoked from here until `FastPath.leave`. */
  resume(index: number): boolean {
    const { locks, map } = this.parts;
    if (!this.isMine(index)) return false;
    this.words[map.recordOf(index) + Local.IsBetweenCalls] = 0;
    return (
      locks.replace(map.leaseOf(index), locks.holder | LockWord.Awaited, locks.holder) || this.isMine(index)
    );
  }

  private queueRelease(): void {
    // This handle may be in the middle of a call, and so must keep its lease.
    if (leaseholders.has(this)) return;
    if (leaseholders.size >= MAX_LEASES) releaseAllLeases();
    // An AudioWorklet has no `queueMicrotask`.
    if (!isReleaseQueued) Promise.resolve().then(releaseQueued);
    isReleaseQueued = true;
    leaseholders.add(this);
  }

  /** A thread has one lease at most. Else it prefers its last local heap, and then the lowest, so that few are open. */
  private lockAny(): LocalHeap | undefined {
    for (let index = 0; index < this.usedHeaps; index++) if (this.resume(index)) return this.heapAt(index);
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
