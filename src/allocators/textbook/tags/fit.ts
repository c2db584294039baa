import type { Design } from './design.js';

/** More blocks than any heap holds. */
const ALL = 2 ** 30 - 1;
const CANDIDATES = { first: 1, next: 1, best: ALL };

/**
 * Which free block serves a request. An index offers the blocks that are large enough, in its own order,
 * and every policy is "the smallest of the first N": first fit takes 1, best fit takes them all. Next
 * fit is first fit that starts at a rover, where the last search ended.
 */
export class Fit {
  readonly roves: boolean;
  private readonly candidates: number;
  // The rest lasts for one search.
  /** The best block so far, or 0. */
  chosen = 0;
  private leastSpare = 0;
  private left = 0;

  constructor({ fit, order, links }: Design) {
    this.roves = fit === 'next';
    // In a list that is sorted by size, the first fit is the best.
    if (links !== 'none' && order === 'size') this.candidates = 1;
    else this.candidates = typeof fit === 'number' ? Math.min(fit, ALL) : CANDIDATES[fit];
  }

  begin(): void {
    this.chosen = 0;
    this.left = this.candidates;
  }

  /** Considers a block that is `spare` bytes larger than needed. True when the search can stop. */
  offer(block: number, spare: number): boolean {
    if (this.chosen === 0 || spare < this.leastSpare) {
      this.chosen = block;
      this.leastSpare = spare;
    }
    return --this.left === 0 || spare === 0;
  }
}
