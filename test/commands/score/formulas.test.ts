import { expect, test } from 'vitest';
import { totalsOf } from '../../../dist/commands/score/formulas.js';

const trace = (weight, utilization, ops, seconds) => ({ valid: true, weight, utilization, ops, seconds });

test.each([
  ['classic', 0.5, 300, 50],
  ['classic', 1, 9000, 100],
  ['sjtu', 0.765, 12_500, 50],
  ['sjtu', 0.5, 99_000, 37],
  ['pku', 0.8, 9000, 50],
  ['pku', 0.95, 3000, 60],
])('%s scores U = %d and T = %d as %d', (formula, utilization, kops, score) => {
  expect(totalsOf([trace(1, utilization, kops * 1000, 1)], formula).score).toBeCloseTo(score);
});

test('each weight counts for its own half, and T is total operations over total time', () => {
  const traces = [
    trace(0, 0.1, 9e9, 1),
    trace(1, 0.8, 1000, 1),
    trace(2, 0.4, 9e9, 1),
    trace(3, 0.1, 7000, 3),
  ];
  expect(totalsOf(traces, 'classic')).toMatchObject({ utilization: expect.closeTo(0.6), kops: 2 });
});

test('an invalid trace is a 0 in U, has no part in T, and voids the score', () => {
  const traces = [trace(1, 0.8, 1000, 1), { ...trace(1, 0, 5000, null), valid: false }];
  expect(totalsOf(traces, 'classic')).toMatchObject({ utilization: 0.4, kops: 1, score: 0 });
});
