/*
 * A block is named by the address of its payload. Its 4-byte header lies just before it:
 *
 *            -4      -3      -2         0        4                size - 8
 *           +-------+-------+----------+--------+--------+-- ... --+--------+
 *   in use  | left  | state | size / 8 | payload                            |
 *   free    | left  | class | size / 8 | next   | prev   |         | size   |
 *           +-------+-------+----------+--------+--------+-- ... --+--------+
 *
 * `left` is the class of the block before this one when that block is free, and else 0. So the first two
 * bytes, the boundary, say for both sides whether they are free, and which lock guards them if so.
 *
 * Who may write what:
 * - All of a free block, and the `left` byte after it, belong to the lock of its class.
 * - The state and size of any other block belong to the thread that holds the block.
 * - A side of a boundary turns free under the other side's lock, or by compare-and-swap when that side
 *   is not free. So of two neighbours freed at once, one always finds the other.
 * The fields are separate bytes, so that each owner writes its own with a plain store.
 */

// Constants on hot paths are const enums, which compile to literals: V8 reloads an imported const at each use.
export const enum Bytes {
  Header = 4,
  /** A header, two links and a footer. */
  MinBlock = 16,
  /** Sizes from here up do not fit the header. At most one such block starts in each stretch this long. */
  HugeBlock = 1 << 19,
}

export const enum Class {
  /** Not free: the classes are numbered from 1. */
  None = 0,
  Max = 240,
}

/** The states of blocks that are not free. Unusual bytes, so that a wild pointer seldom finds one. */
export const enum State {
  Used = 0xf5,
  /** In some thread's cache. To all other threads it is as good as used. */
  Cached = 0xf6,
  /** Cut into headerless slots. */
  Run = 0xf7,
  /** The epilogue: an empty block that ends the heap. It belongs to the growth lock. */
  End = 0xf9,
  /** No header any more. Kept so that a second free of a merged block is still recognised. */
  Merged = 0xfa,
}

const HUGE_SHIFT = 19;
/** Up to here, a loop is quicker than the call to `copyWithin`. */
const SHORT_COPY = 128;

export function blockSizeFor(request: number, alignment: number): number {
  const size = ((request + Bytes.Header + alignment - 1) & -alignment) >>> 0;
  return Math.max(size, Bytes.MinBlock);
}

/** The bytes to skip from `block` to an aligned address: none, or enough to be a block. */
export function gapBefore(block: number, alignment: number): number {
  const gap = -block & (alignment - 1);
  return gap === 0 || gap >= Bytes.MinBlock ? gap : gap + alignment;
}

/** With `FastPath`, the only code that knows the bytes of a header. */
export class Blocks {
  readonly bytes: Uint8Array;
  readonly halves: Uint16Array;
  readonly words: Uint32Array;

  /** `hugeSizes` is the index in `words` that the size of a huge block at address 0 would have. */
  constructor(
    buffer: SharedArrayBuffer,
    byteLength: number,
    private readonly hugeSizes: number,
  ) {
    this.bytes = new Uint8Array(buffer, 0, byteLength);
    this.halves = new Uint16Array(buffer, 0, byteLength / 2);
    this.words = new Uint32Array(buffer, 0, byteLength / 4);
  }

  sizeOf(block: number): number {
    const granules = this.halves[(block >>> 1) - 1];
    return granules !== 0 ? granules << 3 : this.hugeSizeOf(block);
  }

  setSize(block: number, size: number): void {
    this.halves[(block >>> 1) - 1] = size < Bytes.HugeBlock ? size >>> 3 : this.setHugeSize(block, size);
  }

  stateOf(block: number): number {
    return this.bytes[block - 3];
  }

  setState(block: number, state: number): void {
    this.bytes[block - 3] = state;
  }

  freeClassOf(block: number): number {
    const state = this.stateOf(block);
    return state <= Class.Max ? state : Class.None;
  }

  leftClassOf(block: number): number {
    return this.bytes[block - 4];
  }

  /** Whether a header could be here, after a block that is not free. Untouched memory could not. */
  followsTakenBlock(block: number): boolean {
    return this.leftClassOf(block) === Class.None && this.stateOf(block) !== 0;
  }

  setLeftClass(block: number, sizeClass: number): void {
    this.bytes[block - 4] = sizeClass;
  }

  /** The footer before `block`. It is payload unless the left neighbour is free. */
  leftSizeOf(block: number): number {
    return this.words[(block >>> 2) - 2];
  }

  /** Writes all the tags of a free block, whose class the caller has locked. */
  markFree(block: number, size: number, sizeClass: number): void {
    const right = block + size;
    this.setSize(block, size);
    this.setState(block, sizeClass);
    this.words[(right >>> 2) - 2] = size;
    this.setLeftClass(right, sizeClass);
  }

  /** Starts a header where there was none, so no other thread can be looking at it. */
  startHeader(block: number, state: number, size: number): void {
    this.words[(block >>> 2) - 1] = boundary(Class.None, state) | (size << 13);
    if (size >= Bytes.HugeBlock) this.setSize(block, size);
  }

  /** Cuts a block that this thread holds in two, and returns the second part. */
  split(block: number, size: number, firstSize: number, secondState: number): number {
    const second = block + firstSize;
    this.setSize(block, firstSize);
    this.startHeader(second, secondState, size - firstSize);
    return second;
  }

  /** Makes one block of `size` bytes from two neighbours that this thread holds. */
  join(first: number, second: number, size: number): void {
    this.setState(second, State.Merged);
    this.setSize(first, size);
  }

  /** Changes a boundary that has no free side. False when another thread changed it first. */
  swapBoundary(block: number, state: number, newLeftClass: number, newState: number): boolean {
    const expected = boundary(Class.None, state);
    const wanted = boundary(newLeftClass, newState);
    return Atomics.compareExchange(this.halves, (block >>> 1) - 2, expected, wanted) === expected;
  }

  /** Tells a block that is not free that its left neighbour now is. False when the block changed first. */
  announceFreeLeft(block: number, leftClass: number): boolean {
    const state = this.stateOf(block);
    const isFree = state !== Class.None && state <= Class.Max;
    return !isFree && this.swapBoundary(block, state, leftClass, state);
  }

  /** `length` is a multiple of 4. The ranges may overlap if `to` is the lower. */
  copy(to: number, from: number, length: number): void {
    const { words } = this;
    const target = to >>> 2;
    const source = from >>> 2;
    const count = length >>> 2;
    if (length > SHORT_COPY) words.copyWithin(target, source, source + count);
    else for (let index = 0; index < count; index++) words[target + index] = words[source + index];
  }

  nextOf(block: number): number {
    return this.words[block >>> 2];
  }

  setNext(block: number, next: number): void {
    this.words[block >>> 2] = next;
  }

  prevOf(block: number): number {
    return this.words[(block >>> 2) + 1];
  }

  setPrev(block: number, prev: number): void {
    this.words[(block >>> 2) + 1] = prev;
  }

  /** Puts `node` first in the doubly linked list whose head is `words[head]`. */
  link(head: number, node: number): void {
    const first = this.words[head];
    this.setNext(node, first);
    this.setPrev(node, 0);
    if (first !== 0) this.setPrev(first, node);
    this.words[head] = node;
  }

  /** False, with nothing changed, when the neighbours in the list do not point back at `node`. */
  unlink(head: number, node: number): boolean {
    const next = this.nextOf(node);
    const prev = this.prevOf(node);
    const incoming = prev === 0 ? head : prev >>> 2;
    if (this.words[incoming] !== node || (next !== 0 && this.prevOf(next) !== node)) return false;
    this.words[incoming] = next;
    if (next !== 0) this.setPrev(next, prev);
    return true;
  }

  private hugeSizeOf(block: number): number {
    return this.words[this.hugeSizes + (block >>> HUGE_SHIFT)];
  }

  /** Returns what the header holds in place of the size. */
  private setHugeSize(block: number, size: number): 0 {
    this.words[this.hugeSizes + (block >>> HUGE_SHIFT)] = size;
    return 0;
  }
}

/** Little-endian, which `create` makes sure of. */
function boundary(leftClass: number, state: number): number {
  return leftClass | (state << 8);
}
