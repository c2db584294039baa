import { expect, test } from 'vitest';
import { sampledChecks } from '../../../dist/commands/gate/sampled-checks.js';

test('timings against another processor or Node version are inconclusive, but the peak heap still counts', () => {
  const limits = { peakHeapBytes: 0.25, throughput: 0.12, p99: 0.5 };
  const before = { peakHeapBytes: [100, 101, 99], throughput: [10, 10.1, 9.9], p99: [1, 1.01, 0.99] };
  const now = { peakHeapBytes: [200, 202, 198], throughput: [5, 5.05, 4.95], p99: [1, 1.01, 0.99] };
  const verdicts = (isOtherMachine) =>
    sampledChecks({ before, now, limits, paired: false, isOtherMachine }).map(({ verdict }) => verdict);
  expect(verdicts(false)).toEqual(['fail', 'fail', 'pass']);
  expect(verdicts(true)).toEqual(['fail', 'inconclusive', 'inconclusive']);
});
