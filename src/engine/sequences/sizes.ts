// The sizes of generated requests. Most lie at or beside an edge, because that is where allocators go wrong.
import type { Random } from '../../util/random.js';
import { KiB, MiB } from '../../util/units.js';

/** From here on a request is large: it takes long to fill and to check, and many allocators map it separately. */
export const LARGE_BYTES = 128 * KiB;
const PAGE_SIZES = [4 * KiB, 16 * KiB, 64 * KiB, MiB];
/** A header or some padding may lie between a request and the edge of its block. */
const NUDGES = [0, 0, 0, 0, 1, -1, 1, -1, 4, -4, 8, -8, -7, -9, 16, -16, -15, -17, -24, -32, -64];

/** Headers and rounding add up to about this much to a size, which can then overflow. */
const MARGINS = [0, 1, 4, 8, 15, 16, 24, 32, 64, 4096, 65536];

/** Sizes around the points at which 32-bit arithmetic wraps round, and around the heap's size. */
export function hugeSizes(heapBytes: number): number[] {
  const around = (size: number): number[] => MARGINS.flatMap((margin) => [size - margin, size + margin]);
  // Anything much smaller than the heap might be served, and leave nothing for the other calls.
  return [...new Set([2 ** 32, 2 ** 31, heapBytes].flatMap(around))].filter((size) => size >= heapBytes - 64);
}

/** Sizes that no system can serve. A negative one stands for that much below 2^64, as it does in C. */
export const IMPOSSIBLE_SIZES: readonly number[] = [
  ...MARGINS.map((margin) => -1 - margin),
  2 ** 63,
  2 ** 63 - 4096,
  2 ** 48,
];

export const WRAPPING_SIZES: readonly number[] = [2 ** 31 - 16, 2 ** 31 + 16, 2 ** 32 - 16, 2 ** 32 + 16];

/** Arguments of calloc whose product wraps round to a small number, in 32 or in 64 bits. */
export const OVERFLOWING_PRODUCTS: readonly (readonly [count: number, size: number])[] = [
  [2 ** 16 + 1, 2 ** 16],
  [2 ** 16, 2 ** 16],
  [2 ** 31 + 1, 2],
  [16, 2 ** 28 + 1],
  [2 ** 32 - 1, 2 ** 32 - 1],
  [2 ** 32 + 1, 2 ** 32],
  [2 ** 48 + 1, 2 ** 16],
];

/** What is known about the sizes that matter to one allocator. */
export interface KnownSizes {
  /** Requests from the traces. */
  readonly typical: readonly number[];
  /** The sizes after which the allocator was seen to behave differently. */
  readonly edges: readonly number[];
}

export function nudge(size: number, random: Random): number {
  return Math.max(1, size + (random.percent(80) ? random.pick(NUDGES) : random.between(-40, 40)));
}

/** Draws a size from about `min` to `max`. */
export type SizeFamily = (random: Random, min: number, max: number) => number;

function among(sizes: readonly number[]): SizeFamily {
  return (random, min, max) => {
    const inRange = sizes.filter((size) => size >= min && size <= max);
    return inRange.length > 0 ? random.pick(inRange) : random.spread(min, max);
  };
}

export function sizeFamilies({ typical, edges }: KnownSizes): SizeFamily[] {
  return [
    (random, min, max) => random.spread(min, max),
    (random, min, max) => 2 ** Math.floor(Math.log2(random.spread(min, max))),
    (random, min, max) => {
      const page = random.pick(PAGE_SIZES);
      return Math.min(max, page * Math.ceil(random.spread(min, max) / page));
    },
    among(typical),
    among(edges),
    among(edges),
  ];
}
