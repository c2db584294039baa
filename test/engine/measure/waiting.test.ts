import { expect, test } from 'vitest';
import { timesOf } from '../../../dist/engine/measure/replay-candidate.js';

const msOf = (waits, cores) =>
  timesOf(
    waits.map((waitedMs) => ({ elapsedMs: 20, waitedMs })),
    cores,
  ).ms;

test('the time in which threads wait for each other is not charged to the allocator', () => {
  expect(msOf([0, 0, 0, 0], 2)).toBe(20);
  expect(msOf([12, 16], 2)).toBe(8);
  // Four threads that work for 6 ms each need 12 ms on two cores.
  expect(msOf([14, 14, 14, 14], 2)).toBe(12);
});
