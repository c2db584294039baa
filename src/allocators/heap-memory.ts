import { LOCK_BYTES } from '../heap/lock.js';
import { InputError } from '../util/input-error.js';
import { formatBytes } from '../util/units.js';
import type { AllocatorSpec, HeapMemory } from './contract.js';
import { MAX_PAGES, PAGE_BYTES, sharedMemory } from './wasm.js';

function orInputError<Memory>(bytes: number, allocate: () => Memory): Memory {
  try {
    return allocate();
  } catch {
    throw new InputError(`this machine refused to reserve ${formatBytes(bytes)}; try a smaller --heap-size`);
  }
}

/** Zeroed shared memory. Pages cost nothing until they are touched. */
export function reserve(bytes: number): SharedArrayBuffer {
  return orInputError(bytes, () => new SharedArrayBuffer(bytes));
}

type MemoryNeeds = Pick<AllocatorSpec, 'program' | 'wasmMemory' | 'process'>;

/**
 * The address at which a heap ends. A C program's stacks and globals are not part of
 * `heapBytes`. A WebAssembly memory has only whole pages. A child process needs none of this one's memory.
 */
export function heapEnd(heapBytes: number, { program, wasmMemory, process }: MemoryNeeds = {}): number {
  if (process) return 0;
  if (program) return Math.min(program.heapStart + heapBytes, (MAX_PAGES - program.threadPages) * PAGE_BYTES);
  return wasmMemory ? Math.ceil(heapBytes / PAGE_BYTES) * PAGE_BYTES : heapBytes;
}

/** Memory without a lock buffer, for an allocator that only one thread will call. */
export function singleThreadMemory(heapBytes: number, needs: MemoryNeeds = {}): HeapMemory {
  if (!needs.program && !needs.wasmMemory) return { buffer: reserve(heapEnd(heapBytes, needs)) };
  const heapLimit = heapEnd(heapBytes, needs);
  const memory = orInputError(heapLimit, () =>
    sharedMemory(
      Math.ceil(heapLimit / PAGE_BYTES) + (needs.program?.threadPages ?? 0),
      needs.program?.pointerBits ?? 32,
    ),
  );
  return { buffer: memory.buffer, wasm: { memory, heapLimit } };
}

export function createHeapMemory(heapBytes: number, needs?: MemoryNeeds): HeapMemory {
  return { ...singleThreadMemory(heapBytes, needs), lockBuffer: new SharedArrayBuffer(LOCK_BYTES) };
}
