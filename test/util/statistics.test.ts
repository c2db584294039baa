import { expect, test } from 'vitest';
import { Random } from '../../dist/util/random.js';
import {
  estimate,
  median,
  pairedRatio,
  ratioOfSums,
  studentT,
  unpairedRatio,
} from '../../dist/util/statistics.js';

test.each([
  [0.95, 1, 12.706],
  [0.95, 2, 4.303],
  [0.95, 9, 2.262],
  [0.99, 5, 4.032],
  [0.99, 30, 2.75],
])('t at %f with %i degrees of freedom is %f', (confidence, freedom, t) => {
  expect(studentT(confidence, freedom)).toBeCloseTo(t, 3);
});

test('the median of an odd and an even count', () => {
  expect([median([9, 1, 4]), median([9, 1, 4, 2])]).toEqual([4, 3]);
});

test('one sample bounds nothing, and equal samples bound exactly', () => {
  expect(estimate([1])).toEqual({ value: 1, low: 0, high: Infinity });
  expect(unpairedRatio([1, 1], [1, 1])).toEqual({ value: 1, low: 1, high: 1 });
});

test('pairing cancels what a pair shares', () => {
  const series = [
    [2, 20, 200],
    [1, 10, 100],
  ];
  expect(pairedRatio(...series).low).toBeCloseTo(2);
  expect(unpairedRatio(...series).low).toBeLessThan(1);
});

test('a 95% interval holds the true ratio 95 times in 100, though the spreads differ', () => {
  const random = new Random(1, 0);
  const noise = () =>
    Array.from({ length: 12 }, () => random.below(1001) / 1000 - 0.5).reduce((a, b) => a + b);
  const draw = (length, centre, spread) => Array.from({ length }, () => centre * Math.exp(spread * noise()));
  const intervals = Array.from({ length: 2000 }, () => unpairedRatio(draw(10, 3, 0.02), draw(5, 4, 0.1)));
  const held = intervals.filter(({ low, high }) => low < 0.75 && 0.75 < high).length / intervals.length;
  expect(Math.abs(held - 0.95)).toBeLessThan(0.02);
});

test('a ratio of sums weighs each sample by its size, and has no bounds from one sample', () => {
  expect(ratioOfSums([10, 10], [1, 9]).value).toBe(2);
  expect(ratioOfSums([2, 20], [1, 10])).toEqual({ value: 2, low: 2, high: 2 });
  expect(ratioOfSums([2], [1])).toEqual({ value: 2, low: 0, high: Infinity });
});
