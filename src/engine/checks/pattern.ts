import { mix, Random } from '../../util/random.js';

/**
 * Each block is filled with a pattern, so that a write to it can be detected. The pattern consists of pieces.
 * Each piece is copied from a table of random bytes, at an offset hashed from the block's key and the piece's
 * number. So the pattern does not repeat, and memcpy and memcmp can write and check it. The table fits a
 * core's cache.
 */
const PIECE = 64 * 1024;
const OFFSETS = 128 * 1024;
/** Up to this many bytes, a loop over words is faster than a call into Node. */
const SHORT = 320;
const WORD = 4;

function makeTable(): Buffer {
  const random = new Random(0, 0);
  const table = Buffer.alloc(OFFSETS + PIECE);
  // Leave out 0x00 and 0xff. Most bytes of an allocator's metadata have those values, and must not match.
  for (let i = 0; i < table.length; i++) table[i] = 1 + random.below(254);
  return table;
}

const table = makeTable();
const tableMemory = table.buffer;
const tableWords = new DataView(tableMemory);

/** Where the pattern's byte at `position` lies in the table. */
function tableOffset(key: number, position: number): number {
  const hash = mix((key + Math.imul(position >>> 16, 0x61c88647)) | 0);
  return (hash & (OFFSETS - 1)) + (position & (PIECE - 1));
}

function pieceEnd(position: number, end: number): number {
  return Math.min(end, position - (position & (PIECE - 1)) + PIECE);
}

export function patternByte(key: number, position: number): number {
  return table[tableOffset(key, position)];
}

/** A heap's memory, as bytes and as words at any address. */
export interface HeapViews {
  readonly bytes: Buffer;
  readonly words: DataView;
}

/** Writes positions `start` to `end` of the block at `ptr`. */
export function fillPattern(
  { bytes, words }: HeapViews,
  ptr: number,
  key: number,
  start: number,
  end: number,
): void {
  for (let position = start; position < end; position = pieceEnd(position, end)) {
    const from = tableOffset(key, position);
    const length = pieceEnd(position, end) - position;
    const to = ptr + position;
    if (length > SHORT) {
      // `fill` uses memcpy. On shared memory, `set` and `copy` are slow unless both sides are aligned alike.
      bytes.fill(new Uint8Array(tableMemory, from, length), to, to + length);
      continue;
    }
    let i = 0;
    for (; i + WORD <= length; i += WORD) words.setInt32(to + i, tableWords.getInt32(from + i, true), true);
    for (; i < length; i++) bytes[to + i] = table[from + i];
  }
}

/** Whether `length` bytes at `at` are those of the table at `from`. */
function matches({ bytes, words }: HeapViews, at: number, from: number, length: number): boolean {
  if (length > SHORT) return bytes.compare(table, from, from + length, at, at + length) === 0;
  let i = 0;
  let difference = 0;
  for (; i + WORD <= length; i += WORD)
    difference |= words.getInt32(at + i, true) ^ tableWords.getInt32(from + i, true);
  for (; i < length; i++) difference |= bytes[at + i] ^ table[from + i];
  return difference === 0;
}

/** The first of the block's `size` positions that does not hold its pattern, or -1. */
export function findMismatch(heap: HeapViews, ptr: number, key: number, size: number): number {
  for (let position = 0; position < size; position += PIECE) {
    const from = tableOffset(key, position);
    const length = Math.min(PIECE, size - position);
    if (matches(heap, ptr + position, from, length)) continue;
    for (let i = 0; i < length; i++)
      if (heap.bytes[ptr + position + i] !== table[from + i]) return position + i;
    // The bytes differed, but match now: another thread changed them, and changed them back.
    return position;
  }
  return -1;
}

const ZEROS = Buffer.alloc(PIECE);

/** The first of the block's `size` positions that does not hold 0, or -1. */
export function findNonZero(heap: Buffer, ptr: number, size: number): number {
  for (let position = 0; position < size; position += PIECE) {
    const piece = heap.subarray(ptr + position, ptr + Math.min(size, position + PIECE));
    if (piece.compare(ZEROS, 0, piece.length) !== 0)
      return (
        position +
        Math.max(
          0,
          piece.findIndex((byte) => byte !== 0),
        )
      );
  }
  return -1;
}
