import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import { Local } from './record.js';

/** A local heap may hold this share of the capacity as free memory. */
const SHARE_OF_CAPACITY = 32;
/** And this many times its equal part of the heap, because a thread that waits for a core cannot give any back. */
const EQUAL_PARTS = 2;
/** The most that a local heap takes from the central heap at once, beyond what a call needs. */
const CHUNK_BYTES = 512 * 1024;
const CHUNKS_IN_A_SHARE = 8;
/** A heap this much longer than the most that was ever in use is fragmented. */
const FRAGMENTED = 1.125;
/** Less waste than this is not worth a collection. */
const HARMLESS_BYTES = 2 ** 20;
/** After a collection that did not help, the heap grows by this share before the next one. */
const GROWTH_BETWEEN_COLLECTIONS = 1 / 128;

/** The free bytes of a local heap, in all its lists. Read by another thread, this is an estimate. */
export function heldBytesOf(words: Uint32Array, record: number): number {
  const waiting = words[record + Local.RemoteBytes] + words[record + Local.InboxBytes];
  return words[record + Local.CachedBytes] + words[record + Local.FreeBytes] + waiting;
}

/** How much free memory the local heaps may hold. It reads other threads' counters without locks, as hints. */
export class Budget {
  private readonly words: Uint32Array;
  private readonly control: number;

  constructor(private readonly parts: Parts) {
    this.words = parts.blocks.words;
    this.control = parts.map.controlWords;
  }

  get openHeaps(): number {
    return this.words[this.control + Control.OpenHeaps] || 1;
  }

  /** The most free bytes that one local heap may hold. */
  get share(): number {
    const ofHeap = (EQUAL_PARTS * this.parts.arena.bytes) / this.openHeaps + HARMLESS_BYTES;
    return Math.min(this.ofCapacity, ofHeap) | 0;
  }

  private get ofCapacity(): number {
    return (this.parts.settings.bytes / SHARE_OF_CAPACITY) | 0;
  }

  get chunkBytes(): number {
    return (Math.min(CHUNK_BYTES, this.ofCapacity / CHUNKS_IN_A_SHARE) / this.openHeaps) & -16;
  }

  /** Whether the free memory of all threads should be collected before the heap grows. */
  isCollectionDue(): boolean {
    const { words, control } = this;
    const { arena, lists, map } = this.parts;
    let used = arena.bytes - lists.peekBytes();
    for (let index = 0; index < words[control + Control.UsedHeaps]; index++) {
      used -= heldBytesOf(words, map.recordOf(index));
    }
    const peak = Math.max(used, words[control + Control.PeakUsed]);
    words[control + Control.PeakUsed] = peak;
    const allowed = Math.max(FRAGMENTED * peak + HARMLESS_BYTES, words[control + Control.CollectAt]);
    return this.openHeaps > 1 && arena.bytes > allowed;
  }

  postponeCollection(): void {
    const allowed = this.parts.arena.bytes * (1 + GROWTH_BETWEEN_COLLECTIONS);
    this.words[this.control + Control.CollectAt] = Math.min(allowed, this.parts.map.limit);
  }
}
