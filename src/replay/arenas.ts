import { reserve } from '../allocators/arena.js';
import type { Arena } from '../allocators/contract.js';
import { findDirty, wipe } from './wipe.js';

/** Heaps for one thread, job after job. It keeps a buffer of each size, so that its pages fault only once. */
export class Arenas {
  private readonly kept = new Map<number, SharedArrayBuffer>();

  /** New memory, which costs nothing until it is touched. */
  blank(bytes: number): Arena {
    const buffer = reserve(bytes);
    if (!this.kept.has(bytes)) this.kept.set(bytes, buffer);
    return { buffer };
  }

  /** Zeroed memory whose first `touchedBytes` will not fault. The last job on it must be over. */
  touched(bytes: number, touchedBytes: number): Arena {
    const buffer = this.kept.get(bytes) ?? this.blank(bytes).buffer;
    wipe([Buffer.from(buffer, 0, touchedBytes)]);
    wipe(findDirty(buffer));
    return { buffer };
  }
}
