import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import { singleThreadMemory } from '../../allocators/heap-memory.js';
import { findDirty, wipe } from './wipe.js';

function shapeOf(bytes: number, { program }: AllocatorSpec): string {
  return `${program?.heapStart ?? 0}+${bytes}`;
}

/** Heaps for one thread, job after job. It keeps one of each shape, so that its pages fault only once. */
export class HeapMemories {
  private readonly kept = new Map<string, HeapMemory>();

  /** New memory, which costs nothing until it is touched. */
  blank(bytes: number, allocator: AllocatorSpec): HeapMemory {
    const memory = singleThreadMemory(bytes, allocator.program);
    const shape = shapeOf(bytes, allocator);
    if (!this.kept.has(shape)) this.kept.set(shape, memory);
    return memory;
  }

  /** Zeroed memory whose first `touchedBytes` will not fault. The last job on it must be over. */
  touched(bytes: number, allocator: AllocatorSpec, touchedBytes: number): HeapMemory {
    const memory = this.kept.get(shapeOf(bytes, allocator)) ?? this.blank(bytes, allocator);
    wipe([Buffer.from(memory.buffer, 0, touchedBytes)]);
    wipe(findDirty(memory.buffer));
    return memory;
  }
}
