import { expect, test } from 'vitest';
import { lossOf } from '../../../dist/engine/growth/experiment.js';
import { judgeLeak } from '../../../dist/engine/growth/judge.js';
import { keepsGrowing, mayEnd } from '../../../dist/engine/growth/trend.js';

const PAGE = 4096;
const curve = (pagesAt, rounds = 2048) =>
  Array.from({ length: rounds }, (_, round) => PAGE * Math.floor(pagesAt(round)));
const settling = (round) => 100 + 30 * Math.log2(1 + round);
const leaking = (round) => 100 + 10 * round;

test.each([
  ['a flat heap', curve(() => 100), false],
  ['a heap that grows more and more slowly', curve(settling), false],
  ['a heap that grows by a page, near the end', curve((round) => (round < 1900 ? 100 : 101)), false],
  ['a cache that is full after two thirds', curve((round) => Math.min(round, 1400)), false],
  ['a page in a hundred rounds', curve((round) => 100 + round / 100), true],
  ['a leak in a heap that is also settling', curve((round) => settling(round) + round / 5), true],
])('whether %s keeps growing', (_, bytes, grows) => {
  expect(keepsGrowing(bytes)).toBe(grows);
});

test('a short run ends early only when the heap has long been still, or keeps growing', () => {
  const curves = [
    curve(() => 100),
    curve(() => 100, 10),
    curve(settling),
    curve(leaking, 8),
    curve(leaking, 4),
  ];
  const ends = (endsWhenStill) => curves.map((bytes) => mayEnd(bytes, { run: 'short', endsWhenStill }));
  expect(ends(true)).toEqual([true, false, false, true, false]);
  expect(ends(false)).toEqual([false, false, false, true, false]);
});

test('a long run ends when the growth has slowed, or is large enough', () => {
  const rule = { run: 'long', enoughBytes: 1000 * PAGE, enoughRounds: 0 };
  const curves = [curve(settling, 64), curve(leaking, 64), curve(leaking, 110)];
  expect(curves.map((bytes) => mayEnd(bytes, rule))).toEqual([true, false, true]);
});

const run = (rounds, lostPages, more) => ({
  bytesByRound: curve(leaking, rounds),
  lostBytes: PAGE * lostPages,
  firstReuse: 0,
  ranOut: false,
  ...more,
});

test.each([
  ['is lost in proportion to the rounds', run(128, 1280), 'loses'],
  ['can be allocated again', run(128, 80), 'steady'],
  ['is reused only late, as after a quarantine', run(128, 1280, { firstReuse: 100 }), 'steady'],
  ['is never reused', run(128, 1280, { firstReuse: null }), 'never-reuses'],
  ['runs out, but comes back', run(128, 0, { ranOut: true }), 'ran-out'],
])('the verdict on growing memory that %s', async (_, long, verdict) => {
  expect(await judgeLeak([lossOf(run(8, 80), 'short'), lossOf(long, 'long')])).toMatchObject({ verdict });
});

test.each([
  ['goes on at about the same rate', [100, 60, 90], 'loses', 3],
  ['slows down, as when a cache is full', [100, 100, 30, 30], 'steady', 3],
  ['is none at first', [0, 100], 'steady', 1],
])('a loss that %s', async (_, rates, verdict, runsNeeded) => {
  const made = [];
  function* runs() {
    for (const bytesPerRound of rates) {
      made.push(bytesPerRound);
      yield { bytesPerRound };
    }
  }
  expect([(await judgeLeak(runs())).verdict, made.length]).toEqual([verdict, runsNeeded]);
});
