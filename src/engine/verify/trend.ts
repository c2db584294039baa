// Decides whether a heap under a constant load stops growing, from the pages it had used after each round.

/** Rounds before a heap may count as steady. */
const SETTLING_ROUNDS = 24;
/** The first rounds fill the heap for the first time, and say nothing of a trend. */
const START_UP_SHARE = 1 / 64;
/** A correct allocator can reach this many new pages by chance. */
const CHANCE_PAGES = 8;

export type Trend = 'steady' | 'growing' | 'unknown';

function pagesAt(pagesByRound: readonly number[], share: number): number {
  return pagesByRound[Math.ceil((pagesByRound.length - 1) * share)];
}

/** True if the second half of the rounds used no new page, so that more rounds would show nothing. */
export function hasStopped(pagesByRound: readonly number[]): boolean {
  return pagesByRound.length > SETTLING_ROUNDS && pagesAt(pagesByRound, 1) === pagesAt(pagesByRound, 0.5);
}

/**
 * With several threads, a correct heap still reaches new pages, but less and less often. A leaking heap takes
 * as many pages in the second half of the rounds as in the first.
 */
export function trendOf(pagesByRound: readonly number[]): Trend {
  if (pagesByRound.length <= SETTLING_ROUNDS) return 'unknown';
  const [start, middle, end] = [START_UP_SHARE, 0.5, 1].map((share) => pagesAt(pagesByRound, share));
  return end - middle > Math.max(CHANCE_PAGES, (middle - start) / 2) ? 'growing' : 'steady';
}
