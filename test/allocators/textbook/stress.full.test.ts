import { beforeEach, expect, test } from 'vitest';
import { MIXED, stressJson } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';

beforeEach(reuseWorkers);

test.each(['bump', 'implicit:fit=next', 'explicit:coalesce=forward', 'segregated', 'simple', 'buddy'])(
  '%s passes on 8 threads, behind one lock',
  async (name) => {
    const { code, report } = await stressJson(['--allocator', name, '--threads', '8', MIXED]);
    expect([code, report.failures, report.warnings]).toEqual([0, [], []]);
    expect(report.locks).toMatchObject([{ name: 'global', acquisitions: report.passes.bare.ops }]);
  },
);
