// Supplies an empty heap for each of many short runs.

import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import { createHeapMemory } from '../../allocators/heap-memory.js';
import { MiB } from '../../util/units.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import { findDirty, MAX_WIPED_BYTES, wipe } from './wipe.js';

/** Used heaps are released when there are this many, or when the process has grown by this much. */
const MAX_USED = { heaps: 64, bytes: 512 * MiB };

export interface EmptyHeap {
  readonly heapMemory: HeapMemory;
  readonly shadowMemory: SharedArrayBuffer;
}

function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
}

/** A small heap is cleared and used again. A large one is replaced, because only its touched pages cost time then. */
export class EmptyHeaps {
  private readonly kept = new Map<number, EmptyHeap>();
  private used = 0;
  private residentBytes = process.memoryUsage.rss();

  constructor(private readonly allocator: AllocatorSpec) {}

  /** The heap that was taken before must no longer be in use. */
  take(heapBytes: number): EmptyHeap {
    const kept = this.kept.get(heapBytes);
    if (kept) {
      for (const buffer of [kept.heapMemory.buffer, kept.heapMemory.lockBuffer, kept.shadowMemory])
        if (buffer) wipe(findDirty(buffer));
      return kept;
    }
    const heapMemory = createHeapMemory(heapBytes, this.allocator);
    const shadowMemory = ShadowMemory.allocate(heapMemory.buffer.byteLength, this.allocator.alignment);
    const heap = { heapMemory, shadowMemory };
    if (heapBytes <= MAX_WIPED_BYTES) this.kept.set(heapBytes, heap);
    else this.used++;
    return heap;
  }

  /**
   * Call this between runs. V8 does not count shared memory as a reason to collect garbage, and a thread never
   * frees the modules that refer to a heap. So now and then the threads must end.
   */
  async releaseUsed(stopThreads: () => Promise<void>): Promise<void> {
    if (this.used === 0) return;
    if (this.used < MAX_USED.heaps && process.memoryUsage.rss() < this.residentBytes + MAX_USED.bytes) return;
    await stopThreads();
    collectGarbage();
    this.used = 0;
    this.residentBytes = process.memoryUsage.rss();
  }
}
