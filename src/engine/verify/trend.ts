// Whether a heap under a constant load is levelling off, from the pages it had used after each round.

/** Rounds before a heap may count as steady. */
const SETTLING_ROUNDS = 24;
/** The first rounds fill the heap for the first time, and say nothing of a trend. */
const START_UP_SHARE = 1 / 64;
/** One unlucky placement can reach this many new pages. */
const CHANCE_PAGES = 8;

export type Trend = 'steady' | 'growing' | 'unknown';

function pagesAt(pagesByRound: readonly number[], share: number): number {
  return pagesByRound[Math.ceil((pagesByRound.length - 1) * share)];
}

/** No new page in the later half of the rounds: more rounds would show nothing. */
export function hasStopped(pagesByRound: readonly number[]): boolean {
  return pagesByRound.length > SETTLING_ROUNDS && pagesAt(pagesByRound, 1) === pagesAt(pagesByRound, 0.5);
}

/**
 * A sound heap under threads keeps meeting new placements, but ever more rarely. A leak takes as many
 * pages in the later half of the rounds as in the earlier one.
 */
export function trendOf(pagesByRound: readonly number[]): Trend {
  if (pagesByRound.length <= SETTLING_ROUNDS) return 'unknown';
  const [start, middle, end] = [START_UP_SHARE, 0.5, 1].map((share) => pagesAt(pagesByRound, share));
  return end - middle > Math.max(CHANCE_PAGES, (middle - start) / 2) ? 'growing' : 'steady';
}
