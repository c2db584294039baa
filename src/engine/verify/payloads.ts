import { Random } from '../../util/random.js';
import { formatAddress, formatCount } from '../../util/units.js';
import type { HeapProfiler } from '../measure/profile/profiler.js';
import type { FailureKind } from '../result.js';
import { Fault, unusableResult } from './fault.js';
import { fillPattern, findMismatch, patternByte } from './pattern.js';
import { LAST_NAMED_THREAD, ShadowMemory } from './shadow-memory.js';

const EVIDENCE_BYTES = 8;

function callText(oldPtr: number | undefined, size: number): string {
  return oldPtr === undefined ? `malloc(${size})` : `realloc(${formatAddress(oldPtr)}, ${size})`;
}

function hex(length: number, byteAt: (index: number) => number): string {
  return Array.from({ length }, (_, index) => byteAt(index).toString(16).padStart(2, '0')).join(' ');
}

/**
 * Checks the addresses that an allocator returns, and that it leaves payloads unchanged. A failed check
 * throws a Fault. The caller keeps each block's address, size and key. Threads that share a heap must share
 * `shadowMemory`.
 */
export class PayloadChecker {
  /** The end of the highest block seen. */
  highestAddress = 0;
  readonly shadow: ShadowMemory;
  /** If set, it is told about every block that is allocated or freed. */
  profiler: HeapProfiler | undefined;
  private readonly heap: Buffer;
  private readonly keys: Random;

  constructor(
    buffer: SharedArrayBuffer,
    private readonly alignment: number,
    { thread = 0, seed = 0, shadowMemory = ShadowMemory.allocate(buffer.byteLength) } = {},
  ) {
    this.heap = Buffer.from(buffer);
    this.shadow = new ShadowMemory(shadowMemory, thread);
    this.keys = new Random(~seed, thread);
  }

  /** Checks and fills the result of `malloc(size)`. Returns the block's key. */
  allocated(ptr: number, size: number): number {
    this.checkAndClaim(ptr, size, undefined);
    return this.fillWithNewKey(ptr, size);
  }

  /** Checks a block's pattern, and marks the block as free. Call it just before free or realloc. */
  releasing(ptr: number, size: number, key: number): void {
    if (size === 0) return;
    const position = findMismatch(this.heap, ptr, key, size);
    if (position >= 0) {
      const block = `the live ${formatCount(size)}-byte block at ${formatAddress(ptr)}`;
      const message = `${block} was overwritten at byte ${formatCount(position)}`;
      throw this.mismatch('corruption', message, ptr, size, key, position);
    }
    this.shadow.release(ptr, size);
    this.profiler?.tick();
  }

  /** Checks the result of `realloc(oldPtr, size)`, and fills the rest. Returns the block's key. */
  reallocated(ptr: number, size: number, oldPtr: number, oldSize: number, key: number): number {
    this.checkAndClaim(ptr, size, oldPtr);
    const kept = Math.min(size, oldSize);
    const position = findMismatch(this.heap, ptr, key, kept);
    if (position >= 0) {
      const loss = `byte ${formatCount(position)} of the ${formatCount(kept)} it had to keep is wrong`;
      const message = `${callText(oldPtr, size)} returned ${formatAddress(ptr)}, but ${loss}`;
      throw this.mismatch('realloc-data-lost', message, ptr, kept, key, position);
    }
    // A block that moved gets a new key. Otherwise a later realloc could move it back, copy nothing, and pass
    // because the old bytes are still there.
    if (ptr !== oldPtr || kept === 0) return this.fillWithNewKey(ptr, size);
    fillPattern(this.heap, ptr, key, kept, size);
    return key;
  }

  private fillWithNewKey(ptr: number, size: number): number {
    const key = this.keys.next();
    fillPattern(this.heap, ptr, key, 0, size);
    return key;
  }

  private checkAndClaim(ptr: number, size: number, oldPtr: number | undefined): void {
    if (!Number.isInteger(ptr) || ptr < 0 || (ptr === 0 && size > 0)) {
      throw unusableResult(callText(oldPtr, size), ptr);
    }
    const misplacement = this.findMisplacement(ptr, size);
    if (misplacement) {
      const [kind, what] = misplacement;
      const message = `${callText(oldPtr, size)} returned ${formatAddress(ptr)}, which ${what}`;
      throw new Fault(kind, message, { address: ptr });
    }
    if (size === 0) return;
    const liveBytes = this.shadow.claim(ptr, size);
    this.profiler?.claimed(ptr, size, liveBytes);
    this.highestAddress = Math.max(this.highestAddress, ptr + size);
  }

  private findMisplacement(ptr: number, size: number): [FailureKind, string] | undefined {
    if (ptr + size > this.heap.length) {
      return ['out-of-bounds', `reaches past the heap's end at ${formatAddress(this.heap.length)}`];
    }
    if (size === 0) return undefined;
    if (ptr & (this.alignment - 1)) return ['misaligned', `is not a multiple of ${this.alignment}`];
    const claim = this.shadow.findClaim(ptr, size);
    if (!claim) return undefined;
    const holder = `thread ${claim.thread}${claim.thread === LAST_NAMED_THREAD ? ' or above' : ''}`;
    return ['overlap', `overlaps a live block of ${holder} at ${formatAddress(claim.address)}`];
  }

  private mismatch(
    kind: FailureKind,
    message: string,
    ptr: number,
    size: number,
    key: number,
    at: number,
  ): Fault {
    const length = Math.min(EVIDENCE_BYTES, size - at);
    return new Fault(kind, message, {
      address: ptr + at,
      expected: hex(length, (index) => patternByte(key, at + index)),
      found: hex(length, (index) => this.heap[ptr + at + index]),
    });
  }
}
