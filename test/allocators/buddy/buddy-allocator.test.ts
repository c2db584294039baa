import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BuddyAllocator, BuddyError } from '../../../dist/index.js';

const PAGE = 4096;
const counts = (buddy) => Array.from({ length: 16 }, (_, index) => buddy.queryPageCount(index + 1));

function codeOf(action) {
  try {
    return action();
  } catch (error) {
    expect(error).toBeInstanceOf(BuddyError);
    return error.code;
  }
}

test('32,768 pages come out in order, and merge back into one block', () => {
  const buddy = new BuddyAllocator({ pages: 32_768 });
  const pages = Array.from({ length: 32_768 }, () => buddy.allocPages(1));
  expect(pages.every((address, index) => address === index * PAGE)).toBe(true);
  expect(codeOf(() => buddy.allocPages(1))).toBe('ENOSPC');
  for (let page = 0; page < 32_768; page += 2) buddy.returnPages(pages[page]);
  expect(counts(buddy)).toEqual([16_384, ...Array(15).fill(0)]);
  expect(codeOf(() => buddy.allocPages(2))).toBe('ENOSPC');
  for (let page = 1; page < 32_768; page += 2) buddy.returnPages(pages[page]);
  expect(counts(buddy)).toEqual([...Array(15).fill(0), 1]);
  expect(buddy.queryRank(12_345 * PAGE)).toBe(16);
  expect(buddy.check()).toEqual([]);
});

test('merging stops at rank 16', () => {
  const buddy = new BuddyAllocator({ pages: 65_536 });
  buddy.returnPages(buddy.allocPages(1));
  expect(buddy.queryPageCount(16)).toBe(2);
});

test('a bad argument is EINVAL, and changes nothing', () => {
  const base = 2 ** 40;
  const buddy = new BuddyAllocator({ pages: 7, base });
  expect(buddy.allocPages(2)).toBe(base);
  const bad = [
    ...[0, 17, 1.5, NaN, '1'].flatMap((rank) => [
      () => buddy.allocPages(rank),
      () => buddy.queryPageCount(rank),
    ]),
    ...[0, base + 1, base + 7 * PAGE, null].flatMap((at) => [
      () => buddy.returnPages(at),
      () => buddy.queryRank(at),
    ]),
    ...[1, 2].map((page) => () => buddy.returnPages(base + page * PAGE)),
    ...[undefined, { pages: 0 }, { pages: 1, base: -1 }].map((options) => () => new BuddyAllocator(options)),
  ];
  expect(new Set(bad.map(codeOf))).toEqual(new Set(['EINVAL']));
  buddy.returnPages(base);
  expect(codeOf(() => buddy.returnPages(base))).toBe('EINVAL');
  expect(counts(buddy).slice(0, 4)).toEqual([1, 1, 1, 0]);
});

test('any page count follows a model that knows only which pages are taken', () => {
  const steps = fc.array(fc.tuple(fc.integer({ min: -3, max: 6 }), fc.nat()), { maxLength: 80, size: 'max' });
  const property = fc.property(fc.integer({ min: 1, max: 150 }), steps, (pages, script) => {
    const buddy = new BuddyAllocator({ pages });
    const taken = Array(pages).fill(0);
    const live = [];
    const isFree = (page, rank) => {
      const length = 2 ** (rank - 1);
      const start = page - (page % length);
      return start + length <= pages && !taken.slice(start, start + length).some(Boolean);
    };
    for (const [rank, pick] of script) {
      if (rank > 0) {
        const page = taken.findIndex((_, at) => isFree(at, rank));
        expect(codeOf(() => buddy.allocPages(rank))).toBe(page < 0 ? 'ENOSPC' : page * PAGE);
        if (page >= 0) live.push(page) && taken.fill(rank, page, page + 2 ** (rank - 1));
      } else if (live.length > 0) {
        const [page] = live.splice(pick % live.length, 1);
        buddy.returnPages(page * PAGE);
        taken.fill(0, page, page + 2 ** (taken[page] - 1));
      }
      const page = pick % pages;
      const largestFree = [8, 7, 6, 5, 4, 3, 2, 1].find((one) => isFree(page, one));
      expect(buddy.queryRank(page * PAGE)).toBe(taken[page] || largestFree);
    }
    expect(buddy.check()).toEqual([]);
  });
  fc.assert(property, { seed: 1965 });
});
