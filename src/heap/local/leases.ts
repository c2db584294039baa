/*
 * Who may use which local heap. A thread takes a local heap's lock at its first call, and keeps it until it
 * returns to its event loop: a microtask then releases it. So the fast path needs no atomics, and yet the
 * memory of an idle thread is open to all others.
 */
import type { CentralHeap } from '../central/central-heap.js';
import { LockWord } from '../lock.js';
import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import type { Recovery } from '../recovery/recovery.js';
import { heldBytesOf } from './budget.js';
import { LocalHeap } from './local-heap.js';
import { Local } from './record.js';
import { Requests } from './requests.js';

/** A thread that found every local heap taken looks again after this many calls. */
const CALLS_BETWEEN_TRIES = 256;
/** A lease keeps its buffer alive. So a loop that makes heap after heap ends the older leases at once. */
const MOST_LEASES = 16;

/** The handles of this thread that hold a local heap. */
const leaseholders = new Set<Leases>();
let isReleaseQueued = false;

function releaseAllLeases(): void {
  isReleaseQueued = false;
  for (const leases of leaseholders) leases.release();
}

/** One handle's way to the local heaps. Handles with the same owner share a lease. */
export class Leases {
  /** The local heap that this handle used last. */
  latest: LocalHeap | undefined = undefined;
  private readonly heaps: LocalHeap[] = [];
  private readonly words: Uint32Array;
  private readonly requests: Requests;
  private callsUntilTry = 0;

  constructor(
    private readonly parts: Parts,
    private readonly central: CentralHeap,
    private readonly recovery: Recovery,
    private readonly handle: number,
  ) {
    this.words = parts.blocks.words;
    this.requests = new Requests(parts);
  }

  /** The local heap for this call, or none if other threads hold them all. */
  acquire(): LocalHeap | undefined {
    const { latest, words } = this;
    if (latest && words[latest.record + Local.Handle] === this.handle && latest.intent.start === 0)
      return latest;
    if (this.parts.map.localHeapCount === 0 || this.callsUntilTry-- > 0) return undefined;
    this.queueRelease();
    const heap = this.lockAny();
    this.callsUntilTry = heap ? 0 : CALLS_BETWEEN_TRIES;
    if (!heap) return undefined;
    this.latest = heap;
    if (words[heap.record + Local.IsOpen] === 0) this.open(heap);
    if (this.requests.isAsked(heap.record)) this.giveBack(heap, [heap.record]);
    words[heap.record + Local.Handle] = this.handle;
    return heap;
  }

  release(): void {
    const { latest } = this;
    leaseholders.delete(this);
    if (!latest || !this.isMine(latest.index)) return;
    if (latest.intent.start === 0) this.unlock(latest);
    else this.recovery.abandon(this.parts.locks.holder);
  }

  /** The local heap that this handle's thread has, or last had and no other thread has now. */
  ownIndex(): number | undefined {
    const { latest } = this;
    for (let index = 0; index < this.usedHeaps; index++) if (this.isMine(index)) return index;
    return latest && this.parts.locks.wordOf(this.lockOf(latest.index)) === 0 ? latest.index : undefined;
  }

  repairOwn(): void {
    for (let index = 0; index < this.usedHeaps; index++) this.repairIfInterrupted(index);
  }

  /** Closes this thread's local heap. */
  detach(): void {
    for (let index = 0; index < this.usedHeaps; index++) {
      if (index === this.latest?.index || this.isMine(index)) this.close(index);
    }
  }

  /** Closes every local heap whose thread is idle or has ended. */
  closeIdle(): void {
    for (let index = 0; index < this.usedHeaps; index++) {
      const record = this.parts.map.recordOf(index);
      const isInUse = this.words[record + Local.IsOpen] !== 0 || heldBytesOf(this.words, record) !== 0;
      if (isInUse && !this.isMine(index)) this.close(index);
    }
  }

  /**
   * Gives the central heap the free memory of this thread and of the idle ones, and then asks the running ones
   * for theirs. Returns the first block that `attempt` finds along the way, or 0.
   */
  collect(attempt: () => number): number {
    const records = Array.from({ length: this.usedHeaps }, (_, index) => this.parts.map.recordOf(index));
    const own = this.acquire();
    const sweep = (): number => {
      this.closeIdle();
      if (own) this.giveBack(own, records);
      return attempt();
    };
    return sweep() || this.requests.ask(records, sweep);
  }

  /** Empties the inboxes of `records` and this thread's local heap into the central heap. */
  private giveBack(own: LocalHeap, records: readonly number[]): void {
    this.parts.space.callerIntent.at = own.intent.at;
    for (const record of records) own.takeInboxOf(record);
    own.releaseAll();
    this.requests.dismiss(own.record);
  }

  private get usedHeaps(): number {
    return Atomics.load(this.words, this.parts.map.controlWords + Control.UsedHeaps);
  }

  private queueRelease(): void {
    // This handle may be in the middle of a call, and so must keep its lease.
    if (leaseholders.has(this)) return;
    if (leaseholders.size >= MOST_LEASES) for (const leases of leaseholders) leases.release();
    // An AudioWorklet has no `queueMicrotask`.
    if (!isReleaseQueued) Promise.resolve().then(releaseAllLeases);
    isReleaseQueued = true;
    leaseholders.add(this);
  }

  /** A thread has one lease at most. Else it prefers its last local heap, and then the lowest, so that few are open. */
  private lockAny(): LocalHeap | undefined {
    const { latest } = this;
    for (let index = 0, used = this.usedHeaps; index < used; index++) {
      if (this.isMine(index) && this.lock(index)) return this.heapAt(index);
    }
    if (latest && this.lock(latest.index)) return latest;
    for (let index = 0; index < this.parts.map.localHeapCount; index++) {
      if (this.lock(index)) return this.heapAt(index);
    }
    return undefined;
  }

  private lock(index: number): boolean {
    this.repairIfInterrupted(index);
    return this.isMine(index) || this.parts.locks.tryAcquire(this.lockOf(index));
  }

  /** An intent between calls means that an exception has ended a step of the fast path. */
  private repairIfInterrupted(index: number): void {
    const { locks, map } = this.parts;
    if (this.words[map.recordOf(index) + Local.Intent] === 0 || !this.isMine(index)) return;
    this.recovery.abandon(locks.holder);
    this.recovery.repair();
  }

  private unlock(heap: LocalHeap): void {
    const { locks } = this.parts;
    this.requests.dismiss(heap.record);
    // After a reset, the lock is no longer this thread's.
    locks.replace(this.lockOf(heap.index), locks.holder, LockWord.Unlocked);
  }

  private open(heap: LocalHeap): void {
    const usedHeaps = this.parts.map.controlWords + Control.UsedHeaps;
    for (let used = this.usedHeaps; used <= heap.index; used = this.usedHeaps) {
      Atomics.compareExchange(this.words, usedHeaps, used, heap.index + 1);
    }
    this.words[heap.record + Local.IsOpen] = 1;
    this.countOpenHeaps();
  }

  private close(index: number): void {
    const { space } = this.parts;
    if (!this.lock(index)) return;
    const heap = this.heapAt(index);
    const { at } = space.callerIntent;
    space.callerIntent.at = heap.intent.at;
    heap.close();
    space.callerIntent.at = at;
    this.unlock(heap);
    this.countOpenHeaps();
  }

  /** Counted anew each time, so that a thread that ends here leaves no lasting error. It only sets the budget. */
  private countOpenHeaps(): void {
    const { map } = this.parts;
    let open = 0;
    for (let index = 0, used = this.usedHeaps; index < used; index++) {
      open += this.words[map.recordOf(index) + Local.IsOpen];
    }
    this.words[map.controlWords + Control.OpenHeaps] = open;
  }

  private isMine(index: number): boolean {
    return this.parts.locks.wordOf(this.lockOf(index)) === this.parts.locks.holder;
  }

  private lockOf(index: number): number {
    const { map } = this.parts;
    return map.lockAt(map.recordOf(index) + Local.Lock);
  }

  private heapAt(index: number): LocalHeap {
    this.heaps[index] ??= new LocalHeap(
      this.parts,
      this.central,
      this.collect.bind(this),
      index,
      this.handle,
    );
    return this.heaps[index];
  }
}
