import type { SharedWord } from '../../engine/measure/sharing/count.js';
import { Bytes, blockSizeFor } from '../../heap/blocks.js';
import { subdividedPowersOfTwo } from '../../heap/layout.js';
import type { Trace } from '../../trace/trace.js';
import { GiB, KiB } from '../../util/units.js';

/** Up to this size, every block size can get its own bucket. Above it, the most common requests can. */
const EXACT_BYTES = 16 * KiB;
const COMMON_REQUESTS = 256;
const STEPS_PER_POWER_OF_TWO = 64;
/**
 * The share of the traffic assumed for sizes that no trace requests. They occur when blocks are split or
 * merged.
 */
const UNREQUESTED_SHARE = 0.5;
/** Even a lock that a probe never saw taken gets this, because `correct` could never raise a weight from zero. */
const MIN_TAKES_PER_OP = 1e-5;

/** The sizes above the previous band's bound, up to this one's. */
interface Band {
  readonly bound: number;
  weight: number;
}

/** The largest request that gets a block of the same size. */
function roundedRequest(request: number, alignment: number): number {
  return blockSizeFor(Math.min(request, GiB), alignment) - Bytes.Header;
}

function countRequests(traces: readonly Trace[], alignment: number): Map<number, number> {
  const counts = new Map<number, number>();
  for (const { sizes } of traces) {
    for (const size of sizes) {
      if (size === 0) continue;
      const rounded = roundedRequest(size, alignment);
      counts.set(rounded, (counts.get(rounded) ?? 0) + 1);
    }
  }
  return counts;
}

function possibleBounds(counts: ReadonlyMap<number, number>, alignment: number): number[] {
  const exact = Array.from({ length: EXACT_BYTES / alignment }, (_, step) => step * alignment + 1);
  const common = [...counts]
    .sort(([, a], [, b]) => b - a)
    .slice(0, COMMON_REQUESTS)
    .flatMap(([size]) => [size - alignment, size]);
  const sizes = [...exact, ...common, ...subdividedPowersOfTwo(STEPS_PER_POWER_OF_TWO, GiB)];
  return [...new Set(sizes.map((size) => roundedRequest(size, alignment)))].sort((a, b) => a - b);
}

function weightOf(bands: readonly Band[]): number {
  return bands.reduce((sum, { weight }) => sum + weight, 0);
}

/**
 * Estimates how lock traffic is spread over block sizes. It starts from the requests, and each probe corrects
 * it. That is needed because locks are also taken for a block that is split, for its remainder, and for
 * blocks that merge.
 */
export class TrafficMap {
  private readonly bands: Band[];

  constructor(traces: readonly Trace[], alignment: number) {
    const counts = countRequests(traces, alignment);
    const bounds = possibleBounds(counts, alignment);
    const requests = [...counts].sort(([a], [b]) => a - b);
    const total = requests.reduce((sum, [, count]) => sum + count, 0);
    const typical = requests.reduce((sum, [size, count]) => sum + Math.log(size) * count, 0) / total;
    // Assume that half of the unrequested traffic is for sizes below twice the typical request.
    const scale = total > 0 ? 2 * Math.exp(typical) : KiB;
    const unrequestedUpTo = (size: number): number => (UNREQUESTED_SHARE * size) / (size + scale);
    let next = 0;
    this.bands = bounds.map((bound, index) => {
      let weight = unrequestedUpTo(bound) - unrequestedUpTo(bounds[index - 1] ?? 0);
      for (; next < requests.length && requests[next][0] <= bound; next++) {
        weight += ((1 - UNREQUESTED_SHARE) * requests[next][1]) / total;
      }
      return { bound, weight };
    });
  }

  /** Scales the bands of each bucket to the traffic counted at its lock, and keeps their proportions. */
  correct(bounds: readonly number[], locks: readonly Pick<SharedWord, 'minSize' | 'perOp'>[]): void {
    for (const [bucket, maxSize] of [...bounds, Infinity].entries()) {
      const minSize = (bounds[bucket - 1] ?? 0) + 1;
      const takes = MIN_TAKES_PER_OP + (locks.find((lock) => lock.minSize === minSize)?.perOp ?? 0);
      const inside = this.bands.filter(({ bound }) => bound >= minSize && bound <= maxSize);
      const factor = takes / weightOf(inside);
      for (const band of inside) band.weight *= factor;
    }
  }

  /**
   * Returns at most `count` bounds. Contention at a lock grows about with the square of its traffic, so
   * joining two neighbouring buckets costs the product of their weights. The cheapest pair is joined until
   * few enough are left.
   */
  bounds(count: number): number[] {
    const bounds = this.bands.map(({ bound }) => bound);
    const weights = this.bands.map(({ weight }) => weight);
    while (bounds.length > count + 1) {
      let cheapest = 0;
      for (let at = 1; at < weights.length - 1; at++) {
        if (weights[at] * weights[at + 1] < weights[cheapest] * weights[cheapest + 1]) cheapest = at;
      }
      weights.splice(cheapest, 2, weights[cheapest] + weights[cheapest + 1]);
      bounds.splice(cheapest, 1);
    }
    // The last bucket has no upper bound.
    return bounds.slice(0, -1);
  }
}
