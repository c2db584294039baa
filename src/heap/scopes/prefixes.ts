/*
 * A scope's block is an ordinary slot or block, whose first 8 or 16 bytes are a prefix. The program's pointer comes
 * after it, so the fast path of `free` refuses that pointer, and needs no test of its own.
 *
 *   | mark | (8 unused bytes at alignment 16) | tag | payload
 *   base                                            ptr
 *
 * The mark names a word in the scope's table, the entry, which holds `base`. The block belongs to the scope exactly
 * while the two name each other. Every way of freeing a block overwrites its first word, so whenever a thread
 * stops, its scope either has the block or has given it back.
 */
import { State } from '../blocks.js';
import type { Settings } from '../settings.js';

/** A mark is the index of the entry, times two, plus this. A block that was kept has the entry 0. */
export const enum Kind {
  Payload,
  /** The block holds further entries. */
  Table,
}

export class Prefixes {
  readonly bytes: number;
  /** Both words come from the heap's secret, so that no payload passes for them. */
  readonly markMask: number;
  readonly tag: number;

  constructor(
    private readonly words: Int32Array,
    { alignment, secret }: Settings,
  ) {
    this.bytes = alignment;
    this.markMask = secret[1] | (1 << 31);
    this.tag = (secret[0] & ~0xff00) | (State.Prefix << 8);
  }

  write(base: number, entry: number, kind: Kind): void {
    const { words } = this;
    words[base >>> 2] = ((entry << 1) | kind) ^ this.markMask;
    words[((base + this.bytes) >>> 2) - 1] = this.tag;
    words[entry] = base;
  }

  /** Whether a block that is not free starts with a prefix. */
  isAt(base: number): boolean {
    if (this.words[((base + this.bytes) >>> 2) - 1] !== this.tag) return false;
    const entry = this.entryOf(base);
    return entry === 0 || this.words[entry] === (base | 0);
  }

  hasPayload(base: number): boolean {
    return this.isAt(base) && this.kindOf(base) === Kind.Payload;
  }

  entryOf(base: number): number {
    return (this.words[base >>> 2] ^ this.markMask) >>> 1;
  }

  kindOf(base: number): Kind {
    return (this.words[base >>> 2] ^ this.markMask) & 1;
  }

  /** The block that an entry has, or 0. The entry may be garbage, or name memory that has been freed. */
  blockIn(entry: number): number {
    const base = this.words[entry] >>> 0;
    const isTagged = base !== 0 && this.words[((base + this.bytes) >>> 2) - 1] === this.tag;
    return isTagged && this.entryOf(base) === entry ? base : 0;
  }

  /** Gives the entry of `base` to another block. `base` then counts as kept. */
  pass(base: number, to: number): void {
    const entry = this.entryOf(base);
    this.write(to, entry, Kind.Payload);
    this.words[base >>> 2] = this.markMask;
  }

  keep(base: number): void {
    const entry = this.entryOf(base);
    this.words[base >>> 2] = this.markMask;
    this.clear(entry);
  }

  /** Call it after the block is free or kept. The scope may then use the entry again. */
  clear(entry: number): void {
    if (entry !== 0) this.words[entry] = 0;
  }
}
