import { expect, test } from 'vitest';
import { hasStopped, trendOf } from '../../../dist/engine/verify/trend.js';

const curve = (pagesAt, rounds = 2000) =>
  Array.from({ length: rounds }, (_, round) => Math.floor(pagesAt(round)));
const settling = (round) => 100 + 30 * Math.log2(1 + round);

test.each([
  ['a flat heap', curve(() => 100), 'steady'],
  ['a heap that grows more and more slowly', curve(settling), 'steady'],
  ['a heap that grows once, near the end', curve((round) => (round < 1900 ? 100 : 105)), 'steady'],
  ['a page in a hundred rounds', curve((round) => 100 + round / 100), 'growing'],
  ['a leak in a heap that is also settling', curve((round) => settling(round) + round / 5), 'growing'],
  ['too few rounds', curve((round) => 50 * round, 10), 'unknown'],
])('the trend of %s', (_, pages, trend) => {
  expect(trendOf(pages)).toBe(trend);
});

test('the pass ends early only when no page is new for half of many rounds', () => {
  expect([curve(() => 100), curve(() => 100, 10), curve(settling)].map(hasStopped)).toEqual([
    true,
    false,
    false,
  ]);
});
