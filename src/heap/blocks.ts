/*
 * A block is named by the address of its payload. Its 4-byte header lies just before it:
 *
 *             -4      -3      -2         0        4               size - 8
 *            +-------+-------+----------+--------+--------+- - - -+--------+
 *   in use   | left  | state | size / 8 | payload                          |
 *   free     | left  | class | size / 8 | next   | prev   |       | size   |
 *            +-------+-------+----------+--------+--------+- - - -+--------+
 *
 * `left` is the class of the block before this one when that block is free, and 0 otherwise. So the first two
 * bytes, the boundary, say for both sides whether they are free, and which lock guards them.
 *
 * A block's state, its size and the `left` byte after it have one writer at a time:
 * - for a free block, whoever holds the lock of its class;
 * - for any other block, the thread that holds it.
 * The fields are separate bytes, so that each writer changes its own with a plain store.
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

/** The states above the classes. */
export const enum State {
  /** This word is not a block's header. It ends the prefix that a scope puts before a payload: see `Prefixes`. */
  Prefix = 0xfa,
  /** The program has the block, or it is a page. */
  Used = 0xfb,
  /** Freed and not yet merged: it waits in a singly linked list. */
  Cached = 0xfc,
  /** The epilogue: an empty block that ends the heap. It belongs to the growth lock. */
  End = 0xfd,
  /** No header any more. Kept so that a second free of a merged block is still recognised. */
  Merged = 0xfe,
}

const HUGE_SHIFT = 19;
/** Up to here, a loop is quicker than the call to `copyWithin`. */
const SHORT_COPY = 128;

export function blockSizeFor(request: number, alignment: number): number {
  const size = ((request + Bytes.Header + alignment - 1) & -alignment) >>> 0;
  return Math.max(size, Bytes.MinBlock);
}

/** Where padding to the next aligned address would be too small for a block, the block takes it. */
export function alignedBlockSize(size: number, alignment: number): number {
  const padding = -size & (alignment - 1);
  return padding < Bytes.MinBlock ? size + padding : size;
}

/** With `FastPath` and the hot paths of `central/`, the only code that knows the bytes of a header. */
export class Blocks {
  readonly bytes: Uint8Array;
  readonly halves: Uint16Array;
  readonly words: Uint32Array;

  /** `hugeSizes` is the index in `words` that the size of a huge block at address 0 would have. */
  constructor(
    buffer: SharedArrayBuffer,
    byteLength: number,
    private readonly hugeSizes: number,
    private readonly classCount: number,
  ) {
    this.bytes = new Uint8Array(buffer, 0, byteLength);
    this.halves = new Uint16Array(buffer, 0, byteLength / 2);
    this.words = new Uint32Array(buffer, 0, byteLength / 4);
  }

  /** This and `setSize` run the same code for any size. V8 would compile their callers again at the first huge block. */
  sizeOf(block: number): number {
    const hugeSize = this.words[this.hugeSizes + (block >>> HUGE_SHIFT)];
    return this.halves[(block >>> 1) - 1] << 3 || hugeSize;
  }

  /** `spareWord` may get the size too. By default it is the block's second word. */
  setSize(block: number, size: number, spareWord: number = (block >>> 2) + 1): void {
    const isHuge = size >= Bytes.HugeBlock;
    const hugeWord = this.hugeSizes + (block >>> HUGE_SHIFT);
    this.words[isHuge ? hugeWord : spareWord] = size;
    this.halves[(block >>> 1) - 1] = isHuge ? 0 : size >>> 3;
  }

  stateOf(block: number): number {
    return this.bytes[block - 3];
  }

  setState(block: number, state: number): void {
    this.bytes[block - 3] = state;
  }

  /** `Class.None` unless the block is free. */
  freeClassOf(block: number): number {
    const state = this.stateOf(block);
    return state <= this.classCount ? state : Class.None;
  }

  leftStateOf(block: number): number {
    return this.bytes[block - 4];
  }

  /** `freeClassOf` for the block before this one. */
  leftClassOf(block: number): number {
    const state = this.leftStateOf(block);
    return state <= this.classCount ? state : Class.None;
  }

  /** Whether a header could be here, after a block that is not free. Untouched memory could not. */
  followsTakenBlock(block: number): boolean {
    return this.leftStateOf(block) === 0 && this.stateOf(block) !== 0;
  }

  setLeftState(block: number, state: number): void {
    this.bytes[block - 4] = state;
  }

  /** The footer before `block`. It is payload unless the left neighbour is free. */
  leftSizeOf(block: number): number {
    return this.words[(block >>> 2) - 2];
  }

  /** Writes a header, with no size yet, where there was none. So no other thread can be looking at it. */
  startHeader(block: number, state: number): void {
    this.words[(block >>> 2) - 1] = state << 8;
  }

  /**
   * Cuts a block that this thread holds in two, and returns the second part. It makes no call, at which the
   * thread could be stopped: a huge second part can take over the first one's entry in the table of sizes.
   */
  split(block: number, size: number, firstSize: number): number {
    const { halves, words, hugeSizes } = this;
    const second = block + firstSize;
    const rest = size - firstSize;
    words[(second >>> 2) - 1] = (State.Used << 8) | (rest < Bytes.HugeBlock ? rest << 13 : 0);
    if (rest >= Bytes.HugeBlock) words[hugeSizes + (second >>> HUGE_SHIFT)] = rest;
    if (firstSize >= Bytes.HugeBlock) words[hugeSizes + (block >>> HUGE_SHIFT)] = firstSize;
    else halves[(block >>> 1) - 1] = firstSize >>> 3;
    return second;
  }

  /** Makes one block of `size` bytes from two neighbours that this thread holds. */
  join(first: number, second: number, size: number): void {
    this.setSize(first, size, second >>> 2);
    this.setState(second, State.Merged);
  }

  /** Like `join`, and moves the payload of `second` to `first`, which it returns. The result is below `Bytes.HugeBlock`. */
  joinAndMove(first: number, second: number, secondSize: number): number {
    const { bytes, halves, words } = this;
    const granules = halves[(first >>> 1) - 1];
    halves[(first >>> 1) - 1] = granules + (secondSize >>> 3);
    bytes[second - 3] = State.Merged;
    try {
      words.copyWithin(first >>> 2, second >>> 2, ((second + secondSize) >>> 2) - 1);
    } catch (error) {
      // After a stack overflow the program still uses `second`, and there may be no room for another call.
      bytes[second - 3] = State.Used;
      halves[(first >>> 1) - 1] = granules;
      throw error;
    }
    return first;
  }

  /** `length` is a multiple of 4. */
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

  /** Puts `node` first in the doubly linked list whose head is `words[head]`. The first node's `prev` is 0. */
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
}
