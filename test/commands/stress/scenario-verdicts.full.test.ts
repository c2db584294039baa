import { describe, expect, test } from 'vitest';
import { MIXED, stress, stressJson } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';
import { fixture } from '../../support/paths.js';

const CACHED = fixture('allocators/cached.mjs');
const WITHOUT_KILL = ['--scenario', 'producer-consumer', '--scenario', 'churn,limits'];

const verdictsOf = ({ scenarios }) => scenarios.map(({ verdict }) => verdict).join(' ');

describe('a sound allocator passes', () => {
  test.each(['shared', CACHED, 'explicit', 'bump'])('%s', async (allocator) => {
    reuseWorkers();
    const { report } = await stressJson([
      '--allocator',
      allocator,
      ...WITHOUT_KILL,
      '--heap-size',
      '16MiB',
      MIXED,
    ]);
    expect([report.failures, report.warnings, verdictsOf(report)]).toEqual([[], [], 'pass pass pass']);
    expect(report.ops).toBeGreaterThan(1000);
  });
});

test('the gate counts a failing scenario against integrity', async () => {
  reuseWorkers();
  const args = [
    'gate',
    '--repeatable-only',
    '--allocator',
    CACHED,
    '--against',
    'bump',
    '--scenario',
    'limits',
    MIXED,
  ];
  const { code, stdout } = await stress([...args, '--json', '-'], { FAULT: 'wraps' });
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    {
      checks: [{ metric: 'integrity', verdict: 'fail' }],
      failures: ['malloc', 'calloc'].map((call) => ({
        scenario: 'limits',
        calls: [expect.stringContaining(call)],
      })),
    },
  ]);
});
