// Holds freed blocks back, for all threads together. The heap under the layer still counts them as live.
// It takes no lock, so a thread that is terminated leaves nothing to repair.
import { Bytes } from '../blocks.js';
import { HeapError } from '../errors.js';
import { sleep } from '../lock.js';
import type { Parts } from '../parts.js';
import { Pointers } from '../pointers.js';
import type { HeapStats } from '../stats.js';
import { Counter, debugAreaBytes, ringLengths, ringOf } from './area.js';
import type { Labels, RawBlock } from './labels.js';

/** Other threads can free blocks all the time, so a request that cannot fit must give up. */
const MAX_TRIES = 16;
/** How long a full heap waits for the blocks that other threads are releasing. */
const RELEASE_WAIT_MS = 100;

export function debugWordsOf({ buffer, map, settings }: Parts): Int32Array {
  return new Int32Array(buffer, map.debugArea, debugAreaBytes(settings.bytes) / 4);
}

/** Each ring is a cursor, and then places that hold a pointer or 0. */
function ringsIn(words: Int32Array, heapBytes: number): Int32Array[] {
  let end: number = Counter.Words;
  return ringLengths(heapBytes).map((length) => {
    end += 1 + length;
    return words.subarray(end - 1 - length, end);
  });
}

function heldIn(rings: readonly Int32Array[]): number[] {
  return rings.flatMap((ring) => [...ring.subarray(1).filter(Boolean)].map((ptr) => ptr >>> 0));
}

/** Counts the blocks that are held back as free, since any thread can have them. */
export function withHeldAsFree(stats: HeapStats, parts: Parts): HeapStats {
  const pointers = new Pointers(parts);
  let bytes = 0;
  for (const ptr of heldIn(ringsIn(debugWordsOf(parts), parts.settings.bytes)))
    bytes += pointers.usableAt(pointers.baseOf(ptr) || ptr) + Bytes.Header;
  bytes = Math.min(bytes, stats.usedBytes);
  return { ...stats, usedBytes: stats.usedBytes - bytes, freeBytes: stats.freeBytes + bytes };
}

export class Quarantine {
  private readonly words: Int32Array;
  private readonly rings: readonly Int32Array[];
  private readonly pointers: Pointers;
  /** Releases that did not end in time. Their threads have probably been terminated. */
  private overdue = 0;

  constructor(
    private readonly parts: Parts,
    private readonly labels: Labels,
    private readonly free: (ptr: number) => void,
  ) {
    this.words = debugWordsOf(parts);
    this.rings = ringsIn(this.words, parts.settings.bytes);
    this.pointers = new Pointers(parts);
  }

  held(): Set<number> {
    return new Set(heldIn(this.rings));
  }

  /** Holds `block` in place of the oldest one of its ring. Throws, afterwards, if that one was written to. */
  hold(block: RawBlock): void {
    const { prefixes } = this.parts;
    const ring = this.rings[ringOf(block.size)];
    const place = 1 + ((Atomics.add(ring, 0, 1) >>> 0) % (ring.length - 1));
    const base = this.pointers.baseOf(block.ptr);
    let problem: string | undefined;
    do {
      problem = this.release(ring, place) ?? problem;
      // Its scope must not free it too. It leaves as late as possible, so that an abort does not lose it.
      if (base !== 0) prefixes.keep(base);
    } while (Atomics.compareExchange(ring, place, 0, block.ptr) !== 0);
    if (problem) throw new HeapError('CORRUPT_HEAP', problem);
  }

  /** Calls `allocate`. While that returns 0, it releases all the blocks and tries again. */
  makeRoomFor(allocate: () => number): number {
    for (let tries = 1; ; tries++) {
      const ended = Atomics.load(this.words, Counter.ReleasesEnded);
      const ptr = allocate();
      if (ptr !== 0 || tries === MAX_TRIES) return ptr;
      this.releaseAll();
      if (Atomics.load(this.words, Counter.ReleasesEnded) === ended) return 0;
    }
  }

  private releaseAll(): void {
    for (const ring of this.rings) {
      for (let place = 1; place < ring.length; place++) {
        const problem = this.release(ring, place);
        if (problem) throw new HeapError('CORRUPT_HEAP', problem);
      }
    }
    const { words } = this;
    const deadline = Date.now() + RELEASE_WAIT_MS;
    for (;;) {
      const ended = Atomics.load(words, Counter.ReleasesEnded);
      const running = (Atomics.load(words, Counter.ReleasesBegun) - ended) | 0;
      if (running <= this.overdue || Date.now() > deadline) {
        this.overdue = running;
        return;
      }
      sleep(words, Counter.ReleasesEnded, ended, 1);
    }
  }

  /** Frees the block in a place, if there is one, and returns what was wrong with it. */
  private release(ring: Int32Array, place: number): string | undefined {
    const entry = Atomics.load(ring, place);
    if (entry === 0) return undefined;
    const ptr = entry >>> 0;
    // The slow part comes while the ring still has the block, so that an abort does not lose it.
    const seemsWritten = this.findLateWrite(ptr) !== undefined;
    Atomics.add(this.words, Counter.ReleasesBegun, 1);
    try {
      if (Atomics.compareExchange(ring, place, entry, 0) !== entry) return undefined;
      // Only now is it certain that no other thread has had the block in between.
      const problem = seemsWritten ? this.findLateWrite(ptr) : undefined;
      if (this.usableAt(ptr) > 0) this.free(ptr);
      return problem;
    } finally {
      Atomics.add(this.words, Counter.ReleasesEnded, 1);
    }
  }

  private findLateWrite(ptr: number): string | undefined {
    return this.labels.findLateWrite({ ptr, size: this.usableAt(ptr) });
  }

  /** Not above 0 if the block's header was overwritten. */
  private usableAt(ptr: number): number {
    const { pointers } = this;
    return pointers.usableAt(ptr) || pointers.usableAt(pointers.baseOf(ptr)) - this.parts.prefixes.bytes;
  }
}
