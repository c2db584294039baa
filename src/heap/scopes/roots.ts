/*
 * A handle with open scopes has a root: two words in the heap's tables. The first names its thread, and the second
 * is the entry from which all its scopes can be reached. That is how `reclaim` finds them.
 */
import type { Parts } from '../parts.js';

/** Other values are the holder code of a thread: the one whose scopes these are, or one that is freeing them. */
const enum Root {
  /** All the roots after it are unused too. */
  Unused,
  Free,
  /** Its thread has ended. Any thread may free its blocks. */
  Ended,
  Words = 2,
}

export class Roots {
  private readonly words: Int32Array;
  private readonly first: number;
  private readonly end: number;
  private readonly holder: number;

  constructor({ pages, map, locks }: Parts) {
    this.words = pages.words;
    this.first = map.rootWords;
    this.end = map.rootWords + Root.Words * map.rootCount;
    this.holder = locks.holder;
  }

  get wereUsed(): boolean {
    return this.words[this.first] !== Root.Unused;
  }

  /** Returns the root's entry, or 0 if all roots are taken. */
  claim(): number {
    for (let root = this.first; root < this.end; root += Root.Words) {
      const seen = this.words[root];
      if (seen <= Root.Free && this.replace(root, seen, this.holder)) return root + 1;
    }
    return 0;
  }

  release(entry: number): void {
    Atomics.store(this.words, entry - 1, Root.Free);
  }

  abandon(holder: number): void {
    for (const root of this.used()) this.replace(root, holder, Root.Ended);
  }

  /** Calls `free` with the entry of each root whose thread has ended. False if there was none. */
  collect(free: (entry: number) => void): boolean {
    let found = false;
    for (const root of this.used()) {
      if (this.words[root] !== Root.Ended || !this.replace(root, Root.Ended, this.holder)) continue;
      let outcome = Root.Ended;
      try {
        free(root + 1);
        outcome = Root.Free;
        found = true;
      } finally {
        Atomics.store(this.words, root, outcome);
      }
    }
    return found;
  }

  private *used(): Generator<number> {
    for (let root = this.first; root < this.end && this.words[root] !== Root.Unused; root += Root.Words)
      yield root;
  }

  private replace(root: number, expected: number, wanted: number): boolean {
    return Atomics.compareExchange(this.words, root, expected, wanted) === expected;
  }
}
