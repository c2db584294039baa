import { LOCK_BYTES } from '../heap/lock.js';
import { InputError } from '../input-error.js';
import { formatBytes } from '../units.js';
import type { Arena } from './contract.js';

/** Zeroed shared memory. Pages cost nothing until they are touched. */
export function reserve(bytes: number): SharedArrayBuffer {
  try {
    return new SharedArrayBuffer(bytes);
  } catch {
    throw new InputError(`this machine refused to reserve ${formatBytes(bytes)}; try a smaller --heap-size`);
  }
}

export function createArena(bytes: number): Arena {
  return { buffer: reserve(bytes), lockBuffer: new SharedArrayBuffer(LOCK_BYTES) };
}
