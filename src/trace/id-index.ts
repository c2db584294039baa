import { resized } from './columns.js';

export const NEVER = -1;

const OP_BITS = 26;
const OP_MASK = 2 ** OP_BITS - 1;
const MAX_LOAD = 0.85;

/** Ids that differ only in these bits get neighbouring cells, so that consecutive ids share cache lines. */
const RUN_MASK = 31;
/**
 * Longer than a run of neighbouring cells, so that a probe leaves it. It is odd, so the probes reach every
 * cell.
 */
const STRIDE = RUN_MASK + 2;

/** Random in each process, so that nobody can write a file whose ids all collide. No result depends on it. */
const SALT = (Math.random() * 2 ** 32) | 0;

function mix(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/**
 * A hash table that finds the latest operation on a 64-bit id, given as two signed halves. Freed ids stay in
 * it, to tell a double free from the free of an id that was never allocated.
 *
 * `lows` and `highs` hold each operation's id. The table uses open addressing. A cell is 0 when empty.
 * Otherwise its low bits hold an operation's number plus 1, and its top six bits hold part of the hash, so
 * that most probes need not read the id.
 */
export class IdIndex {
  private lows = new Int32Array(0);
  private highs = new Int32Array(0);
  /** One bit for each operation: whether it was recorded. */
  private recorded = new Int32Array(0);
  private cells = new Int32Array(0);
  private mask = 255;
  private ids = 0;

  /** Makes room for `capacity` operations, of which `ops` have been seen. */
  reserve(capacity: number, ops: number): void {
    this.lows = resized(this.lows, capacity);
    this.highs = resized(this.highs, capacity);
    this.recorded = resized(this.recorded, Math.ceil(capacity / 32));
    this.cells = new Int32Array(2 ** Math.ceil(Math.log2(capacity / MAX_LOAD + 256)));
    this.rebuild(ops);
  }

  /** Makes `op` the latest operation on the id, and returns the one before it, or NEVER. */
  record(op: number, low: number, high: number): number {
    if (this.ids >= (this.mask + 1) * MAX_LOAD) {
      this.mask = this.mask * 2 + 1;
      this.rebuild(op);
    }
    this.lows[op] = low;
    if (high !== 0) this.highs[op] = high; // Small ids leave this column's pages untouched.
    this.recorded[op >>> 5] |= 1 << op;
    return this.insert(op, low, high);
  }

  /** Fills the table again from the recorded ids, so that it can grow without a second copy. */
  private rebuild(ops: number): void {
    this.cells.fill(0, 0, this.mask + 1);
    this.ids = 0;
    for (let op = 0; op < ops; op++) {
      if (this.recorded[op >>> 5] & (1 << op)) this.insert(op, this.lows[op], this.highs[op]);
    }
  }

  private insert(op: number, low: number, high: number): number {
    const { cells, mask } = this;
    const hash = (mix((low & ~RUN_MASK) ^ mix(high ^ SALT)) + (low & RUN_MASK)) | 0;
    const tag = hash & ~OP_MASK;
    for (let at = hash & mask, step = 1; ; at = (at + STRIDE * step++) & mask) {
      const cell = cells[at];
      const earlier = (cell & OP_MASK) - 1;
      if (cell === 0) this.ids++;
      else if ((cell & ~OP_MASK) !== tag || this.lows[earlier] !== low || this.highs[earlier] !== high)
        continue;
      cells[at] = tag | (op + 1);
      return earlier;
    }
  }
}
