import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import type { Leases } from './leases.js';
import { localClassOf } from './local-classes.js';
import type { LocalHeap } from './local-heap.js';
import { List, Local, listsOf } from './record.js';
import { Tuning } from './tuning.js';

/** Looks for a block after some memory has come back. 0 if there is none. */
type Allocation = () => number;

/** Gets at the free memory in other threads' local heaps. What it reads without their locks is only a hint. */
export class Collector {
  private readonly words: Uint32Array;

  constructor(
    private readonly parts: Parts,
    private readonly leases: Leases,
  ) {
    this.words = parts.blocks.words;
  }

  /** Takes over a partial page of a thread that is idle or has ended. Returns one of its slots, or 0. */
  adopt(own: LocalHeap, localClass: number): number {
    const { leases } = this;
    for (let index = 0; index < leases.usedHeaps; index++) {
      const hasPage =
        leases.isIdle(index) && this.words[this.classListsAt(index, localClass) + List.Partial] !== 0;
      const other = hasPage ? leases.borrow(index) : undefined;
      if (!other) continue;
      own.adoptPage(other, localClass);
      leases.unlock(other);
      return own.fast.take(localClass);
    }
    return 0;
  }

  /** After a collection that did not help, the heap grows by a little before the next one. */
  get isDue(): boolean {
    const { arena, map } = this.parts;
    return arena.bytes >= this.words[map.controlWords + Control.CollectAt];
  }

  /** Collects spare memory before the heap grows, without waiting for another thread. */
  collectBeforeGrowth(own: LocalHeap, attempt: Allocation): number {
    const { arena, map } = this.parts;
    const { spareBytes } = own;
    this.collectOthers(own, this.words[own.record + Local.SpareLimit]);
    own.evict(spareBytes);
    const block = attempt();
    if (block !== 0) return block;
    this.words[map.controlWords + Control.CollectAt] = Math.min(
      arena.bytes * (1 + 1 / Tuning.GrowthParts),
      map.limit,
    );
    return 0;
  }

  /**
   * For a full heap. It asks the running threads, and tries again after each answer. A thread that does not answer
   * loses its lease, or if it is inside a call, its inbox. It asks twice: an answer may fill the inbox of a thread
   * that has already answered, and another thread may have revoked a lease first and still be giving its memory back.
   */
  collectAll(attempt: Allocation): number {
    const { leases } = this;
    const own = leases.acquireNow();
    const retry = (inboxBytes = Number.POSITIVE_INFINITY): number => {
      own?.releaseAll();
      this.collectOthers(own, inboxBytes);
      own?.evict(0);
      if (own) leases.requests.dismiss(own.record);
      return attempt();
    };
    const revoke = (): number => {
      const silent = leases.requests.overdue(leases.usedHeaps);
      for (const index of silent) leases.revoke(index);
      return silent.length > 0 ? retry() : 0;
    };
    const ask = (): number => leases.requests.ask(leases.usedHeaps, own?.record, retry) || revoke();
    return retry() || ask() || ask() || retry(0);
  }

  /** For a full heap: a free slot that is large enough, of any size. */
  takeAnySlot(request: number): number {
    const { leases } = this;
    const { map } = this.parts;
    for (let index = 0; index < leases.usedHeaps && request <= map.largestLocalSize; index++) {
      const isOwn = leases.resume(index);
      const heap = isOwn ? leases.heapAt(index) : leases.borrow(index);
      let slot = 0;
      for (let at = localClassOf(request); heap && slot === 0 && at < map.localClassCount; at++)
        slot = heap.fast.take(at);
      if (heap && !isOwn) leases.unlock(heap);
      if (slot !== 0) return slot;
    }
    return 0;
  }

  /**
   * Empties and closes the local heaps that no thread holds.
   * Emptying one can put slots into the inbox of another, so it repeats until those inboxes are empty too.
   */
  closeIdle(): void {
    const { leases, words } = this;
    for (let rounds = leases.usedHeaps + 1, isDone = false; rounds > 0 && !isDone; rounds--) {
      isDone = true;
      for (let index = 0; index < leases.usedHeaps; index++) {
        const record = this.parts.map.recordOf(index);
        const isDue = words[record + Local.IsOpen] !== 0 || words[record + Local.Inbox] !== 0;
        const heap = isDue ? leases.borrow(index) : undefined;
        if (heap) leases.close(heap);
        isDone &&= !heap;
      }
    }
  }

  /** A running thread's inbox is taken if it holds more than `inboxBytes`. */
  private collectOthers(own: LocalHeap | undefined, inboxBytes: number): void {
    const { leases } = this;
    this.closeIdle();
    if (!own) return;
    for (let index = 0; index < leases.usedHeaps; index++) {
      const waiting = this.words[this.parts.map.recordOf(index) + Local.InboxBytes];
      if (index !== own.index && waiting > inboxBytes) own.stealInbox(index);
    }
    own.receive();
  }

  private classListsAt(index: number, localClass: number): number {
    return listsOf(this.parts.map.recordOf(index), localClass);
  }
}
