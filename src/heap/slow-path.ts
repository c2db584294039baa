import { checkedSize, pointerOf } from './arguments.js';
import { alignedBlockSize, Bytes, blockSizeFor } from './blocks.js';
import type { Placement } from './central/placement.js';
import { HeapError, isLockTimeout } from './errors.js';
import { Guard } from './guard.js';
import { Collector } from './local/collector.js';
import type { Fallback } from './local/fast-path.js';
import { sendSlot } from './local/inboxes.js';
import { Leases } from './local/leases.js';
import { Refill } from './local/refill.js';
import { holderCodeOf } from './lock.js';
import { Control } from './memory-map.js';
import type { Parts } from './parts.js';
import { Pointers } from './pointers.js';
import { Roots } from './scopes/roots.js';
import { ScopeBlocks } from './scopes/scope-blocks.js';

/** How long `reclaim` waits for a lock, whose holder may be another ended thread that is still to be reclaimed. */
export const RECLAIM_WAIT_MS = 50;

/** One handle's calls that may take a lock. With the cache off, that is all of them. */
export class SlowPath implements Fallback {
  readonly guard: Guard;
  readonly leases: Leases;
  /** Blocks that a call had no more use for, and could not free because a lock did not come. */
  readonly leftovers: number[] = [];
  readonly pointers: Pointers;
  readonly roots: Roots;
  readonly scopeBlocks: ScopeBlocks;
  private readonly collector: Collector;
  private readonly refill: Refill;
  private readonly largestRequest: number;

  constructor(private readonly parts: Parts) {
    const { blocks, map, settings } = parts;
    // Never 0, which in a record stands for no handle. The secret keeps it apart from those of an earlier heap here.
    const count = Atomics.add(blocks.words, map.controlWords + Control.Handles, 1);
    const handle = ((count + settings.secret[0]) & (2 ** 29 - 1)) + 1;
    this.guard = new Guard(parts);
    this.pointers = new Pointers(parts);
    this.leases = new Leases(parts, handle, this, this.guard);
    this.collector = new Collector(parts, this.leases);
    this.refill = new Refill(parts, this.collector);
    this.roots = new Roots(parts);
    this.scopeBlocks = new ScopeBlocks(parts, this.leases, this);
    this.largestRequest = map.limit - map.firstBlock - Bytes.Header;
  }

  malloc(size: number, placement = this.parts.arena.plain): number {
    if (this.leftovers.length > 0) this.freeLeftovers();
    if (!this.isServable(size)) return 0;
    const ptr = this.leases.run(this.allocate, size, placement);
    return ptr === 0 && this.freeEndedScopes() ? this.leases.run(this.allocate, size, placement) : ptr;
  }

  /** It waits for locks only before it frees, so after a timeout the block is still live. */
  free(block: number | ArrayBufferView): void {
    if (block === 0) {
      this.guard.assertCurrent();
      return;
    }
    const ptr = typeof block === 'number' ? block : pointerOf(block, this.parts);
    const usable = this.plainUsableSize(ptr);
    if (usable === 0) {
      const base = this.baseOf(ptr);
      this.scopeBlocks.free(base, this.parts.prefixes.entryOf(base));
    } else if (this.leases.run(this.release, ptr, usable)) {
      this.keepLimits();
    }
  }

  freeBlock(block: number, size: number): void {
    this.guard.run(this.merge, block, size);
  }

  /** The free has taken place, so a lock that does not come is no error. */
  keepLimits(idleClass?: number): void {
    try {
      this.leases.run(this.trim, idleClass);
    } catch (error) {
      if (!isLockTimeout(error)) throw error;
    }
  }

  /** Throws unless the pointer is live. */
  usableSize(ptr: number): number {
    return this.plainUsableSize(ptr) || this.pointers.usableAt(this.baseOf(ptr)) - this.parts.prefixes.bytes;
  }

  /** 0 for a pointer that is not live, or has a prefix. */
  plainUsableSize(ptr: number): number {
    this.guard.settle();
    return this.pointers.usableAt(ptr);
  }

  /** False for 0, and for a size that no empty heap could hold. Throws for one that is no size. */
  isServable(size: number): boolean {
    if (typeof size === 'number' && size >>> 0 === size && size !== 0 && size <= this.largestRequest)
      return true;
    this.guard.assertCurrent();
    checkedSize(size);
    return false;
  }

  /** Frees a block that a call has no more use for. That call has made its change, so it must return its result. */
  discard(ptr: number): void {
    const { fast } = this.leases.current;
    try {
      if (fast === undefined) this.free(ptr);
      else fast.free(ptr);
    } catch (error) {
      // After a stack overflow it is unknown whether the block is free.
      if (!(error instanceof HeapError)) return;
      if (error.code !== 'LOCK_TIMEOUT') throw error;
      // A block that is still in a scope is freed with it.
      const base = this.pointers.baseOf(ptr);
      if (base === 0 || this.parts.prefixes.entryOf(base) === 0) this.leftovers.push(ptr);
    }
  }

  detach(): void {
    this.freeLeftovers();
    this.freeEndedScopes();
    this.guard.run(() => {
      this.guard.recovery.freeOrphans();
      this.leases.detach();
      // A thread cannot close its local heap while another has borrowed it. So each detach closes all that are idle.
      this.collector.closeIdle();
    });
  }

  /** Marks the locks and the scopes of a thread that has ended. Whoever waits for a lock then repairs it. */
  abandon(owner: number): void {
    this.guard.recovery.abandon(holderCodeOf(owner));
    this.guard.supervision.releaseFor(owner);
    this.roots.abandon(holderCodeOf(owner));
  }

  /** Takes back the scopes and the free memory of ended threads. False if a lock was in the way: a later collection gets the rest. */
  collectEnded(): boolean {
    const { locks } = this.parts;
    const { timeoutMs } = locks;
    locks.timeoutMs = Math.min(timeoutMs, RECLAIM_WAIT_MS);
    try {
      const hadScopes = this.freeEndedScopes();
      this.guard.run(() => {
        // Their blocks are now in this thread's local heap.
        if (hadScopes) this.leases.detach();
        this.collector.closeIdle();
        this.guard.recovery.freeOrphans();
      });
      return true;
    } catch (error) {
      if (isLockTimeout(error)) return false;
      throw error;
    } finally {
      locks.timeoutMs = timeoutMs;
    }
  }

  private baseOf(ptr: number): number {
    const base = this.pointers.baseOf(ptr);
    if (base === 0) throw this.pointers.errorFor(ptr, this.roots.wereUsed);
    return base;
  }

  private freeLeftovers(): void {
    for (const ptr of this.leftovers.splice(0)) this.discard(ptr);
  }

  private freeEndedScopes(): boolean {
    return this.roots.collect((entry) => {
      // The repair comes first: it decides whether the block of the thread's last call is still in its scope.
      this.guard.settle();
      this.scopeBlocks.freeAll(entry);
    });
  }

  private readonly allocate = (request: number, placement: Placement): number => {
    const { arena, settings, space } = this.parts;
    const size = alignedBlockSize(blockSizeFor(request, settings.alignment), placement.alignment);
    const heap = this.leases.acquire();
    const ptr = heap
      ? this.refill.allocate(heap, request, size, placement)
      : space.takeFit(size, placement) || arena.takeOrGrow(size, placement);
    return ptr || this.allocateInFullHeap(request, size, placement);
  };

  private allocateInFullHeap(request: number, size: number, placement: Placement): number {
    const { arena, settings } = this.parts;
    return this.collector.collectAll(() => {
      this.guard.recovery.freeOrphans();
      const block = arena.takeOrGrow(size, placement) || arena.takeLastResort(size, placement);
      return block || (placement.alignment === settings.alignment ? this.collector.takeAnySlot(request) : 0);
    });
  }

  /** True if the local heap is now over a limit. */
  private readonly release = (ptr: number, usable: number): boolean => {
    const { pages, space } = this.parts;
    const fast = this.leases.acquire()?.fast;
    const entry = pages.entryAt(ptr);
    if (fast && entry !== 0) return fast.put(ptr, entry);
    if (usable < Bytes.HugeBlock - Bytes.Header && fast?.keepBlock(ptr, usable + Bytes.Header))
      return fast.hasTooManySpares;
    if (entry !== 0) sendSlot(this.parts, ptr);
    else space.release(ptr, usable + Bytes.Header);
    return false;
  };

  private readonly merge = (block: number, size: number): void => this.parts.space.release(block, size);

  private readonly trim = (idleClass?: number): void => this.leases.acquire()?.keepLimits(idleClass);
}
