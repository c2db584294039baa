import { LOCK_BYTES } from '../heap/lock.js';
import { InputError } from '../util/input-error.js';
import { formatBytes } from '../util/units.js';
import { MOST_PAGES, PAGE_BYTES, type Program, Wasm } from './c/wasm.js';
import type { HeapMemory } from './contract.js';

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

/**
 * The address at which a heap ends. A C program's stack and globals come first, and are not part of
 * `heapBytes`.
 */
export function heapEnd(heapBytes: number, program?: Program): number {
  return program ? Math.min(program.heapStart + heapBytes, MOST_PAGES * PAGE_BYTES) : heapBytes;
}

export function reserveForProgram(heapBytes: number, program: Program): NonNullable<HeapMemory['wasm']> {
  const heapLimit = heapEnd(heapBytes, program);
  const pages = Math.ceil(heapLimit / PAGE_BYTES);
  const memory = orInputError(
    heapLimit,
    () => new Wasm.Memory({ initial: pages, maximum: pages, shared: true }),
  );
  return { memory, heapLimit };
}

/** Memory without a lock buffer, for an allocator that only one thread will call. */
export function singleThreadMemory(heapBytes: number, program?: Program): HeapMemory {
  if (!program) return { buffer: reserve(heapBytes) };
  const wasm = reserveForProgram(heapBytes, program);
  return { buffer: wasm.memory.buffer, wasm };
}

export function createHeapMemory(heapBytes: number, program?: Program): HeapMemory {
  return { ...singleThreadMemory(heapBytes, program), lockBuffer: new SharedArrayBuffer(LOCK_BYTES) };
}
