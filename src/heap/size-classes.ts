import { blockSizeFor } from './blocks.js';
import { subdividedPowersOfTwo } from './layout.js';

/** More bins give a closer fit from a shorter search, and cost a list head each. */
const BINS_PER_POWER_OF_TWO = 4;

const NO_LIMIT = 2 ** 32 - 1;
const enum Table {
  /** Sizes below this have their bin in a table. */
  Bytes = 16 << 10,
}

/** For larger ones, the search starts from a table with 2^5 entries for each power of two. */
const HINT_BITS = 5;

/**
 * Maps a block's size to its bin (one free list) and its class (one lock). The layout sets the classes.
 * The bins cut each class finer, so that a search is short under any layout.
 */
export class SizeClasses {
  /** The classes are numbered from 1 to `count`. */
  readonly count: number;
  readonly binCount: number;
  readonly classOfBin: Uint8Array;
  /** Class c has the bins from `firstBin[c]` up to `firstBin[c + 1]`. */
  readonly firstBin: Uint16Array;
  private readonly largestInBin: Uint32Array;
  private readonly smallBins = new Uint16Array(Table.Bytes / 8);
  private readonly binHints = new Uint16Array(32 << HINT_BITS);

  constructor(bounds: readonly number[], alignment: number) {
    const toBlockSize = (request: number): number => blockSizeFor(request, alignment);
    const classLimits = [...bounds.map(toBlockSize), NO_LIMIT];
    const fineLimits = subdividedPowersOfTwo(BINS_PER_POWER_OF_TWO, 2 ** 31).map(toBlockSize);
    const binLimits = [...new Set([toBlockSize(1), ...fineLimits, ...classLimits])].sort((a, b) => a - b);

    this.count = classLimits.length;
    this.binCount = binLimits.length;
    this.largestInBin = Uint32Array.from(binLimits);
    this.classOfBin = Uint8Array.from(
      binLimits,
      (size) => 1 + classLimits.findIndex((limit) => size <= limit),
    );
    this.firstBin = Uint16Array.from([0, 0, ...classLimits.map((limit) => binLimits.indexOf(limit) + 1)]);
    for (let hint = 0, bin = 0; hint < this.binHints.length; hint++) {
      while (binLimits[bin] < smallestSizeOf(hint)) bin++;
      this.binHints[hint] = bin;
    }
    for (let bin = 0, from = 0; from < this.smallBins.length; from = (binLimits[bin++] >>> 3) + 1)
      this.smallBins.fill(bin, from, (binLimits[bin] >>> 3) + 1);
  }

  binOf(blockSize: number): number {
    return blockSize < Table.Bytes ? this.smallBins[blockSize >> 3] : this.searchBin(blockSize);
  }

  private searchBin(blockSize: number): number {
    let bin = this.binHints[hintOf(blockSize)];
    while (blockSize > this.largestInBin[bin]) bin++;
    return bin;
  }

  classOf(blockSize: number): number {
    return this.classOfBin[this.binOf(blockSize)];
  }
}

/** The position of the top bit, and the bits that follow it. */
function hintOf(size: number): number {
  const zeros = Math.clz32(size | 1);
  return ((31 - zeros) << HINT_BITS) | (((size << zeros) << 1) >>> (32 - HINT_BITS));
}

function smallestSizeOf(hint: number): number {
  // With `**`, the table would take most of the time of an `attach`.
  const topBit = (1 << (hint >> HINT_BITS)) >>> 0;
  return topBit * (1 + (hint % (1 << HINT_BITS)) / (1 << HINT_BITS));
}

let latest: { readonly key: string; readonly classes: SizeClasses } | undefined;

/** The tables take milliseconds to make, and most threads use only one layout. */
export function sizeClassesFor({
  bounds,
  alignment,
}: {
  bounds: readonly number[];
  alignment: number;
}): SizeClasses {
  const key = `${alignment} ${bounds}`;
  if (latest?.key !== key) latest = { key, classes: new SizeClasses(bounds, alignment) };
  return latest.classes;
}
