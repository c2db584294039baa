import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { file, MIXED, SOUND, stressInChild } from '../../support/cli.js';
import { checkOf, editedCopy, GATED, gate } from '../../support/gate.js';
import { fixture } from '../../support/paths.js';

test('an allocator a hundred times slower fails its timing, if its counts are allowed', async () => {
  const limits = ['--max-work-growth', '1000%', '--max-time', '1ms'];
  const args = ['--allocator', GATED, '--against', SOUND, ...limits, MIXED];
  const { code, report } = await gate(args, { DELAY_MS: '0.01' });
  expect(code).toBe(1);
  expect(checkOf(report, 'throughput').change).toBeLessThan(-0.5);
  expect(checkOf(report, 'throughput').verdict).toBe('fail');
});

test('a count that fails ends a check of integrity that would take hours', async () => {
  const args = ['--allocator', GATED, '--against', SOUND, '--rounds', '100000', MIXED];
  const { code, report } = await gate(args, { DELAY_MS: '0.1' });
  const verdicts = ['integrity', 'workPerOp', 'throughput'].map((metric) => checkOf(report, metric)?.verdict);
  expect([code, ...verdicts]).toEqual([1, 'inconclusive', 'fail', undefined]);
  expect(report.advice.join()).toContain('was ended when a count had failed');
});

const TIMED = pathToFileURL(fixture('allocators/timed.mjs'));
const taking = (ms) =>
  file(
    `taking-${ms}.mjs`,
    `import { attachTaking } from '${TIMED}'; export * from '${TIMED}'; export const attach = attachTaking(${ms});`,
  );

test.each([
  [0.0025, -0.2, 'fail', 1],
  [0.0021, -0.05, 'pass', 0],
])(
  'a malloc of %f ms in place of 0.002 changes the throughput by %f: %s',
  async (ms, change, verdict, exit) => {
    const allocators = ['--allocator', taking(ms), '--against', taking(0.002)];
    const { code, stdout } = await stressInChild([
      'gate',
      ...allocators,
      '--max-time',
      '1ms',
      '--json',
      '-',
      MIXED,
    ]);
    const report = JSON.parse(stdout);
    expect(checkOf(report, 'workPerOp')).toMatchObject({ change: 0, verdict: 'pass' });
    expect(checkOf(report, 'throughput')).toMatchObject({ change: expect.closeTo(change, 1.7), verdict });
    expect(code).toBe(exit);
  },
);

test('every figure of a version 1 baseline is compared, and an inconclusive run fails only on request', async () => {
  // Samples this far apart leave any timing unclear.
  const vague = editedCopy(fixture('formats/baseline-1.json'), ({ sampled: { samples } }) => {
    for (const name of Object.keys(samples)) samples[name] = [samples[name][0] / 100, samples[name][0] * 100];
  });
  const args = [
    '--allocator',
    SOUND,
    '--baseline',
    vague,
    '--max-time',
    '1ms',
    fixture('formats/baseline-1.rep'),
  ];
  const { code, report } = await gate([...args, '--threaded-timing']);
  expect([code, report.verdict]).toEqual([0, 'inconclusive']);
  expect(report.checks.filter(({ baseline }) => baseline !== null).map(({ metric }) => metric)).toEqual([
    'integrity',
    'utilization',
    'utilization:baseline-1.rep',
    'peakHeapBytes',
    'throughput',
    'sustainedThroughput',
    'p99',
    'threadedThroughput',
  ]);
  expect(checkOf(report, 'utilization').change).toBe(0);
  expect((await gate([...args, '--fail-inconclusive'])).code).toBe(1);
});
