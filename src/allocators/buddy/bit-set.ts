export const NONE = -1;

const COUNT = 0;
const LOWEST = 1;
const BITS = 2;

function wordsHolding(bits: number): number {
  return Math.ceil(bits / 32);
}

function lowestBit(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/**
 * A set of small numbers, stored as a bitmap in words that start as zeros. It also stores its size and its
 * lowest member. A second bitmap, the summary, has a bit for each word of the first that is not empty. With
 * it, the search for the lowest member skips 1,024 numbers at a time.
 */
export class BitSet {
  private readonly summary: number;
  private readonly end: number;

  static wordsFor(capacity: number): number {
    return BITS + wordsHolding(capacity) + wordsHolding(wordsHolding(capacity));
  }

  constructor(
    private readonly words: Uint32Array,
    private readonly capacity: number,
  ) {
    this.summary = BITS + wordsHolding(capacity);
    this.end = BitSet.wordsFor(capacity);
  }

  get size(): number {
    return this.words[COUNT];
  }

  get lowest(): number {
    return this.size === 0 ? NONE : this.words[LOWEST];
  }

  has(member: number): boolean {
    return member < this.capacity && (this.words[BITS + (member >>> 5)] & (1 << member)) !== 0;
  }

  add(member: number): void {
    const { words } = this;
    const word = member >>> 5;
    words[BITS + word] |= 1 << member;
    words[this.summary + (word >>> 5)] |= 1 << word;
    if (words[COUNT]++ === 0 || member < words[LOWEST]) words[LOWEST] = member;
  }

  delete(member: number): void {
    const { words } = this;
    const word = member >>> 5;
    words[BITS + word] &= ~(1 << member);
    if (words[BITS + word] === 0) words[this.summary + (word >>> 5)] &= ~(1 << word);
    if (--words[COUNT] !== 0 && member === words[LOWEST]) words[LOWEST] = this.lowestFrom(word >>> 5);
  }

  /** The members in ascending order. It reads only the bitmap, not the summary. */
  members(): number[] {
    const members: number[] = [];
    for (let word = 0; BITS + word < this.summary; word++) {
      for (let bits = this.words[BITS + word] | 0; bits !== 0; bits &= bits - 1) {
        members.push(word * 32 + lowestBit(bits));
      }
    }
    return members;
  }

  /** Whether the size, the lowest member and the summary agree with the bitmap. */
  isConsistent(): boolean {
    const { words, summary } = this;
    for (let word = 0; BITS + word < summary; word++) {
      const marked = (words[summary + (word >>> 5)] & (1 << word)) !== 0;
      if (marked !== (words[BITS + word] !== 0)) return false;
    }
    const members = this.members();
    return members.length === this.size && (members[0] ?? NONE) === this.lowest;
  }

  private lowestFrom(firstGroup: number): number {
    const { words, summary } = this;
    for (let group = firstGroup; summary + group < this.end; group++) {
      if (words[summary + group] === 0) continue;
      const word = group * 32 + lowestBit(words[summary + group]);
      return word * 32 + lowestBit(words[BITS + word]);
    }
    return NONE;
  }
}
