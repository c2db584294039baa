import { formatAddress } from '../../util/units.js';
import { HEAP_START, type Memory } from './memory.js';

/** Reports a broken invariant, and the address at which it was found. */
export type Complain = (address: number, problem: string) => void;

const MAX_COMPLAINTS = 100;

/**
 * What the textbook designs share: the edge cases of malloc, free and realloc, and the common part of
 * `check`.
 */
export abstract class TextbookHeap {
  constructor(protected readonly memory: Memory) {}

  /** Lays out an empty heap in a zeroed buffer. False when the buffer is too small for that. */
  abstract init(): boolean;
  /** `size` is above 0. Returns 0 when the heap is full. */
  protected abstract allocate(size: number): number;
  protected abstract release(ptr: number): void;
  abstract usableSize(ptr: number): number;
  /** Checks the heap. Returns the total size of the allocated blocks, or undefined if damage hides it. */
  protected abstract inspect(complain: Complain): number | undefined;

  /** Resizes without allocating a second block. Returns the payload's address, or 0 if it changed nothing. */
  protected resize(_ptr: number, _size: number): number {
    return 0;
  }

  malloc(size: number): number {
    return size > 0 && size < this.memory.limit ? this.allocate(size) : 0;
  }

  free(ptr: number): void {
    if (ptr !== 0) this.release(ptr);
  }

  realloc(ptr: number, size: number): number {
    if (ptr === 0) return this.malloc(size);
    if (size === 0) {
      this.release(ptr);
      return 0;
    }
    if (!(size > 0 && size < this.memory.limit)) return 0;
    return this.resize(ptr, size) || this.move(ptr, size);
  }

  heapBytes(): number {
    return this.memory.heapBytes;
  }

  check(): string[] {
    const { brk, limit, usedBytes } = this.memory;
    const complaints: string[] = [];
    const complain: Complain = (address, problem) => {
      if (complaints.length < MAX_COMPLAINTS) complaints.push(`${formatAddress(address)}: ${problem}`);
    };
    if (brk > limit) return [`the break, ${formatAddress(brk)}, is past the end of the buffer`];
    const found = this.inspect(complain);
    if (found !== undefined && found !== usedBytes) {
      complain(HEAP_START, `${usedBytes} bytes are counted as used, but the blocks hold ${found}`);
    }
    return complaints;
  }

  private move(ptr: number, size: number): number {
    const moved = this.allocate(size);
    if (moved === 0) return 0;
    this.memory.copy(moved, ptr, Math.min(size, this.usableSize(ptr)));
    this.release(ptr);
    return moved;
  }
}
