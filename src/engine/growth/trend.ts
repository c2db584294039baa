// Decides whether a heap keeps growing while the same work is repeated. It compares rounds, and reads no clock.

/** When a run ends, if that is before its last round. */
export type EndRule =
  /** As soon as the heap keeps growing, because that makes some allocators slow. Or when it has long been still. */
  | { readonly run: 'short'; readonly endsWhenStill: boolean; readonly minRounds?: number }
  /** When the growth has slowed down, or has reached a size that no cache or quarantine should have. */
  | { readonly run: 'long'; readonly enoughBytes: number; readonly enoughRounds: number };

/** The first rounds fill the heap for the first time, and say nothing of a trend. */
const START_UP_SHARE = 1 / 16;
/** A correct allocator can reach this much new memory by chance. */
const CHANCE_BYTES = 4096;

function bytesAt(bytesByRound: readonly number[], share: number): number {
  return bytesByRound[Math.ceil((bytesByRound.length - 1) * share)];
}

/** The bytes that the second half of the rounds added. */
export function lateGrowth(bytesByRound: readonly number[]): number {
  return bytesAt(bytesByRound, 1) - bytesAt(bytesByRound, 0.5);
}

/**
 * With several threads, a correct heap still reaches new memory, but less and less often. A leaking heap takes
 * as much in the second half of the rounds as in the first, and still does so in the last quarter.
 */
export function keepsGrowing(bytesByRound: readonly number[]): boolean {
  const [start, middle, late, end] = [START_UP_SHARE, 0.5, 0.75, 1].map((share) =>
    bytesAt(bytesByRound, share),
  );
  return end - middle > Math.max(CHANCE_BYTES, (middle - start) / 2) && end - late > (end - middle) / 4;
}

const MIN_ROUNDS = { growing: 8, still: 16, long: 32 };

export function mayEnd(bytesByRound: readonly number[], rule: EndRule): boolean {
  const rounds = bytesByRound.length;
  if (rule.run === 'short') {
    if (rounds < (rule.minRounds ?? 0)) return false;
    const isStill = rounds >= MIN_ROUNDS.still && lateGrowth(bytesByRound) === 0;
    return (rounds >= MIN_ROUNDS.growing && keepsGrowing(bytesByRound)) || (rule.endsWhenStill && isStill);
  }
  if (rounds < MIN_ROUNDS.long) return false;
  // The trend is read only when the rounds have doubled. Read after every round, it would sooner or later look flat.
  const hasSlowed = Number.isInteger(Math.log2(rounds)) && !keepsGrowing(bytesByRound);
  return hasSlowed || (rounds >= rule.enoughRounds && 2 * lateGrowth(bytesByRound) >= rule.enoughBytes);
}
