import { expect, test } from 'vitest';
import { noClang, planted } from '../../support/c-allocators.js';
import { MIXED } from '../../support/cli.js';
import { checkOf, gate } from '../../support/gate.js';

test.skipIf(noClang)(
  'work in C belongs to the function that does it, also after a call has returned',
  async () => {
    const helpers = (extra) =>
      `static int one(int n) { return n; } static void audit(int n) { one(n); ${extra} }\n#define mem_sbrk(n) (audit(n), mem_sbrk(n))`;
    const [before, after] = ['', 'hurt = n; hurt += n;'].map((extra) => planted({ top: helpers(extra) }));
    const { code, report } = await gate([
      '--repeatable-only',
      '--allocator',
      after,
      '--against',
      before,
      MIXED,
    ]);
    expect([code, checkOf(report, 'workPerOp').verdict]).toEqual([1, 'fail']);
    const grown = report.workByFunction.filter(({ baseline, current }) => current !== baseline);
    expect(grown).toMatchObject([{ name: 'audit', file: expect.stringMatching(/^mm\d+\.c$/), line: 6 }]);
    // Three loads and two stores, in each of the 500 calls of malloc among 800 operations.
    expect(grown[0].current - grown[0].baseline).toBeCloseTo((5 * 500) / 800);
  },
);
