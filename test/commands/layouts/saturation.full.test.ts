import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { file, stressInChild } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';

const TRACE = file('one-size.rep', 'a 0 4000\nf 0\n'.repeat(200));
const HOLD = `--import=${pathToFileURL(fixture('allocators/hold-lock.mjs'))}`;

test.each([2, 8])(
  'a lock that is held for 1/%i of the time saturates at that many threads',
  async (threads) => {
    const args = [
      'layouts',
      '--layout',
      'pow2',
      '--threads',
      '1',
      '--duration',
      '200ms',
      '--json',
      '-',
      TRACE,
    ];
    const { stdout } = await stressInChild(args, { NODE_OPTIONS: HOLD, HELD_SHARE: `${1 / threads}` });
    const [{ saturationThreads, saturationBucket }] = JSON.parse(stdout).ranking;
    expect(saturationBucket).toBe('1-16');
    // A busy machine adds chance to the polls, but favours neither state of the lock.
    expect(saturationThreads / threads).toSatisfy((ratio) => ratio > 0.6 && ratio < 1.7);
  },
);
