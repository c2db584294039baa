import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import { singleThreadMemory } from '../../allocators/heap-memory.js';
import { findDirty, wipe } from './wipe.js';

function shapeOf(bytes: number, { program, wasmMemory }: AllocatorSpec): string {
  return `${program?.pointerBits} ${wasmMemory} ${program?.heapStart}+${bytes}`;
}

/**
 * Provides the memory for single-thread jobs. It keeps one buffer of each size, so that timed runs have no
 * page faults.
 */
export class HeapMemories {
  private readonly kept = new Map<string, HeapMemory>();

  /** New memory, which costs nothing until it is touched. */
  blank(bytes: number, allocator: AllocatorSpec): HeapMemory {
    const memory = singleThreadMemory(bytes, allocator);
    const shape = shapeOf(bytes, allocator);
    if (!this.kept.has(shape)) this.kept.set(shape, memory);
    return memory;
  }

  /** Zeroed memory whose first `touchedBytes` cause no page fault. No job may still be using it. */
  touched(bytes: number, allocator: AllocatorSpec, touchedBytes: number): HeapMemory {
    const memory = this.kept.get(shapeOf(bytes, allocator)) ?? this.blank(bytes, allocator);
    wipe([Buffer.from(memory.buffer, 0, touchedBytes)]);
    wipe(findDirty(memory.buffer));
    return memory;
  }
}
