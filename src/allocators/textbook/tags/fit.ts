import type { Design } from './design.js';

/** More blocks than any heap holds. */
const ALL = 2 ** 30 - 1;
const WINDOWS = { first: 1, next: 1, best: ALL };

/**
 * Chooses the free block for a request. The index offers its blocks one by one. Every policy looks at a
 * window of N blocks, starting at the first that fits, and takes the tightest fit. N is 1 for first fit, and
 * unlimited for best fit. Next fit is first fit that starts at the rover: the block where the last search
 * ended.
 */
export class Fit {
  readonly usesRover: boolean;
  private readonly window: number;
  // The fields below hold the state of one search.
  /** The best block so far, or 0. */
  chosen = 0;
  private minSpare = 0;
  private left = 0;

  constructor({ fit, order }: Design) {
    this.usesRover = fit === 'next';
    // In a list that is sorted by size, the first fit is the best.
    if (order === 'size') this.window = 1;
    else this.window = typeof fit === 'number' ? Math.min(fit, ALL) : WINDOWS[fit];
  }

  begin(): void {
    this.chosen = 0;
    this.left = this.window;
  }

  /** Whether a block that is too small must be offered too, since it takes a place in the window. */
  get countsMisses(): boolean {
    return this.chosen !== 0 && this.window !== ALL;
  }

  /** Considers a block that is `spare` bytes larger than needed. True when the search can stop. */
  offer(block: number, spare: number): boolean {
    if (spare >= 0 && (this.chosen === 0 || spare < this.minSpare)) {
      this.chosen = block;
      this.minSpare = spare;
    }
    return --this.left === 0 || spare === 0;
  }
}
