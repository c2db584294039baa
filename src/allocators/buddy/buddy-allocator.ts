import { formatAddress } from '../../util/units.js';
import { BuddyTree, MAX_RANK, NONE, PAGE_BYTES } from './buddy-tree.js';

/** This many pages cover 1 TiB of addresses, and need 128 MiB of bitmaps. */
const MAX_PAGES = 2 ** 28;

export class BuddyError extends Error {
  override readonly name = 'BuddyError';

  constructor(
    readonly code: 'EINVAL' | 'ENOSPC',
    message: string,
  ) {
    super(`${code}: ${message}`);
  }
}

export interface BuddyOptions {
  /** How many pages of 4 KiB there are. It need not be a power of two. */
  readonly pages: number;
  /** The address of the first page. Default: 0. */
  readonly base?: number;
}

function requireWhole(what: string, value: number, low: number, high: number): void {
  if (Number.isInteger(value) && value >= low && value <= high) return;
  throw new BuddyError(
    'EINVAL',
    `${what} must be a whole number from ${low} to ${high}, not ${String(value)}`,
  );
}

/**
 * A buddy page allocator for one thread. Rank r is 2^(r−1) pages, up to rank 16. It hands out addresses
 * and never touches the pages, so they can lie in any memory. A call that throws changes nothing.
 */
export class BuddyAllocator {
  readonly #tree: BuddyTree;
  readonly #base: number;

  constructor(options: BuddyOptions) {
    const { pages, base = 0 } = { ...options };
    requireWhole('pages', pages, 1, MAX_PAGES);
    requireWhole('base', base, 0, Number.MAX_SAFE_INTEGER - pages * PAGE_BYTES);
    this.#base = base;
    this.#tree = new BuddyTree(new Uint32Array(BuddyTree.wordsFor(pages)), pages);
    this.#tree.init();
  }

  /** Allocates a block of this rank at the lowest possible address, and returns that address. */
  allocPages(rank: number): number {
    requireWhole('a rank', rank, 1, MAX_RANK);
    const page = this.#tree.allocate(rank);
    if (page === NONE) throw new BuddyError('ENOSPC', `no free block of rank ${rank} or more`);
    return this.#base + page * PAGE_BYTES;
  }

  returnPages(address: number): void {
    const page = this.#pageAt(address);
    const rank = this.#tree.allocatedRank(page);
    if (rank === 0) throw new BuddyError('EINVAL', `no allocated block starts at ${formatAddress(address)}`);
    this.#tree.release(page, rank);
  }

  /** The rank of the block that holds this page; for a free page, of the largest free block. */
  queryRank(address: number): number {
    return this.#tree.rankAt(this.#pageAt(address));
  }

  /** The number of free blocks of exactly this rank. */
  queryPageCount(rank: number): number {
    requireWhole('a rank', rank, 1, MAX_RANK);
    return this.#tree.freeBlocks(rank);
  }

  /** Describes each broken invariant, or returns an empty array. */
  check(): string[] {
    const complaints: string[] = [];
    this.#tree.inspect((page, problem) => complaints.push(`page ${page}: ${problem}`));
    return complaints;
  }

  #pageAt(address: number): number {
    const page = typeof address === 'number' ? (address - this.#base) / PAGE_BYTES : NaN;
    if (Number.isInteger(page) && page >= 0 && page < this.#tree.pages) return page;
    throw new BuddyError('EINVAL', `${String(address)} is not the address of a page`);
  }
}
