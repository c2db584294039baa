import { Random } from '../../util/random.js';
import { formatAddress, formatCount } from '../../util/units.js';
import type { FailureKind } from '../result.js';
import { Fault, unusableResult } from './fault.js';
import { fillPattern, findMismatch, findNonZero, type HeapViews, patternByte } from './pattern.js';
import type { HeapProfiler } from './profile/profiler.js';
import { LAST_NAMED_THREAD, ShadowMemory } from './shadow-memory.js';

const EVIDENCE_BYTES = 8;
/** From about this size on, adding a header can overflow a signed 32-bit number. */
const WRAPPING_SIZE = 2 ** 31 - 2 ** 16;

/** Which call made a block: the old address for realloc, nothing for malloc, or the text of another call. */
type Origin = number | string | undefined;

function callText(origin: Origin, size: number): string {
  if (typeof origin === 'string') return origin;
  return origin === undefined ? `malloc(${size})` : `realloc(${formatAddress(origin)}, ${size})`;
}

function misalignmentText(ptr: number, alignment: number): string {
  const lowestBit = ptr & -ptr;
  const forAny = lowestBit > 1 ? ', or --align 1 if it does not align at all' : '';
  return `is not a multiple of ${alignment}; if the allocator need not align that far, use --align ${lowestBit}${forAny}`;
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
  profiler: HeapProfiler | undefined = undefined;
  /** Describes the first realloc that seems to have copied bytes of another block. */
  overread: string | undefined = undefined;
  private readonly heap: Buffer;
  private readonly views: HeapViews;
  private readonly keys: Random;

  constructor(
    buffer: SharedArrayBuffer,
    private readonly alignment: number,
    { thread = 0, seed = 0, shadowMemory = ShadowMemory.allocate(buffer.byteLength, alignment) } = {},
  ) {
    this.heap = Buffer.from(buffer);
    this.views = { bytes: this.heap, words: new DataView(buffer) };
    this.shadow = new ShadowMemory(shadowMemory, thread, alignment);
    this.keys = new Random(~seed, thread);
  }

  /** Checks and fills the result of `malloc(size)`, or of `call`. Returns the block's key. */
  allocated(ptr: number, size: number, call?: string): number {
    this.checkAndClaim(ptr, size, call);
    return this.fillWithNewKey(ptr, size);
  }

  /** Like `allocated`, for a block that must hold only zeros. */
  allocatedZeroed(ptr: number, size: number, call: string): number {
    this.checkAndClaim(ptr, size, call);
    const position = findNonZero(this.heap, ptr, size);
    if (position < 0) return this.fillWithNewKey(ptr, size);
    const message = `${call} returned ${formatAddress(ptr)}, but byte ${formatCount(position)} is not zero`;
    throw this.mismatch('not-zeroed', message, ptr, size, undefined, position);
  }

  /** Like `allocated`, for the result of `alignedAlloc(alignment, size)`. */
  allocatedAligned(ptr: number, size: number, alignment: number): number {
    const call = `alignedAlloc(${alignment}, ${size})`;
    const key = this.allocated(ptr, size, call);
    if (ptr % alignment === 0) return key;
    const message = `${call} returned ${formatAddress(ptr)}, which is not a multiple of ${alignment}`;
    throw new Fault('misaligned', message, { address: ptr });
  }

  /** Checks that `realloc(ptr, wanted)`, which returned null, left the block alone. It is then live again. */
  keptAfterNull(ptr: number, size: number, key: number, wanted: number): void {
    const call = `${callText(ptr, wanted)} returned null (0), so the old block must stay valid`;
    const position = findMismatch(this.views, ptr, key, size);
    if (position >= 0) {
      const message = `${call}, but byte ${formatCount(position)} of it has changed`;
      throw this.mismatch('realloc-data-lost', message, ptr, size, key, position);
    }
    if (this.shadow.findClaim(ptr, size)) {
      throw new Fault('overlap', `${call}, but another thread was given its memory`, { address: ptr });
    }
    this.shadow.claim(ptr, size);
  }

  /** Checks a block's pattern, and marks the block as free. Call it just before free or realloc. */
  releasing(ptr: number, size: number, key: number): void {
    if (size === 0) return;
    const position = findMismatch(this.views, ptr, key, size);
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
    const position = findMismatch(this.views, ptr, key, kept);
    if (position >= 0) {
      const loss = `byte ${formatCount(position)} of the ${formatCount(kept)} it had to keep is wrong`;
      const message = `${callText(oldPtr, size)} returned ${formatAddress(ptr)}, but ${loss}`;
      throw this.mismatch('realloc-data-lost', message, ptr, kept, key, position);
    }
    // A block that moved gets a new key. Otherwise a later realloc could move it back, copy nothing, and pass
    // because the old bytes are still there.
    if (ptr !== oldPtr || kept === 0) return this.fillWithNewKey(ptr, size);
    fillPattern(this.views, ptr, key, kept, size);
    return key;
  }

  /** Call it before `reallocated`. It looks where a copy of `size` bytes would have put the old block's neighbour. */
  noteOverread(ptr: number, size: number, oldPtr: number, oldSize: number): void {
    const { heap } = this;
    if (this.overread || ptr === oldPtr || oldPtr === 0 || size <= oldSize || !(ptr + size <= heap.length))
      return;
    const from = this.shadow.findClaim(oldPtr, Math.min(size, heap.length - oldPtr))?.address;
    if (from === undefined || from + EVIDENCE_BYTES > oldPtr + size) return;
    const [theirs, copy] = [from, from - oldPtr + ptr].map((at) => heap.subarray(at, at + EVIDENCE_BYTES));
    // Zeros or other filler would be equal without any copy.
    if (!theirs.equals(copy) || new Set(theirs).size < EVIDENCE_BYTES - 2) return;
    this.overread = `${callText(oldPtr, size)} read past the end of the ${formatCount(oldSize)}-byte block: it copied bytes of the live block at ${formatAddress(from)} into the new one`;
  }

  private fillWithNewKey(ptr: number, size: number): number {
    const key = this.keys.next();
    fillPattern(this.views, ptr, key, 0, size);
    return key;
  }

  private checkAndClaim(ptr: number, size: number, origin: Origin): void {
    if (!Number.isInteger(ptr) || ptr < 0 || (ptr === 0 && size > 0)) {
      throw unusableResult(callText(origin, size), ptr);
    }
    const misplacement = this.findMisplacement(ptr, size);
    if (misplacement) {
      const [kind, what] = misplacement;
      const message = `${callText(origin, size)} returned ${formatAddress(ptr)}, which ${what}`;
      throw new Fault(kind, message, { address: ptr });
    }
    if (size === 0) return;
    const liveBytes = this.shadow.claim(ptr, size);
    this.profiler?.claimed(ptr, size, liveBytes);
    this.highestAddress = Math.max(this.highestAddress, ptr + size);
  }

  private findMisplacement(ptr: number, size: number): [FailureKind, string] | undefined {
    if (ptr + size > this.heap.length) {
      const hint = size >= WRAPPING_SIZE ? ' (the size may have wrapped round to a small number)' : '';
      return ['out-of-bounds', `reaches past the heap's end at ${formatAddress(this.heap.length)}${hint}`];
    }
    if (size === 0) return undefined;
    if (ptr & (this.alignment - 1)) return ['misaligned', misalignmentText(ptr, this.alignment)];
    const claim = this.shadow.findClaim(ptr, size);
    if (!claim) return undefined;
    const holder = `thread ${claim.thread}${claim.thread === LAST_NAMED_THREAD ? ' or above' : ''}`;
    return ['overlap', `overlaps a live block of ${holder} at ${formatAddress(claim.address)}`];
  }

  /** Without a key, zeros were expected. */
  private mismatch(
    kind: FailureKind,
    message: string,
    ptr: number,
    size: number,
    key: number | undefined,
    at: number,
  ): Fault {
    const length = Math.min(EVIDENCE_BYTES, size - at);
    return new Fault(kind, message, {
      address: ptr + at,
      expected: hex(length, (index) => (key === undefined ? 0 : patternByte(key, at + index))),
      found: hex(length, (index) => this.heap[ptr + at + index]),
    });
  }
}
