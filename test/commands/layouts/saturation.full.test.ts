import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { file, stressInChild } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';

const TRACE = file('one-size.rep', 'a 0 4000\nf 0\n'.repeat(200));
const HOLD = `--import=${pathToFileURL(fixture('allocators/hold-lock.mjs'))}`;

async function forecast(heldShare) {
  const args = ['layouts', '--layout', 'pow2', '--threads', '2', '--no-thread-cache', '--json', '-', TRACE];
  const { stdout } = await stressInChild(args, { NODE_OPTIONS: HOLD, HELD_SHARE: `${heldShare}` });
  const [{ saturationThreads, saturationBucket }] = JSON.parse(stdout).ranking;
  return { saturationThreads, saturationBucket };
}

test.each([2, 8])(
  'a lock that is held for 1/%i of the work saturates at that many threads',
  async (threads) => {
    // The two runs disturb each other, which must not show.
    const [first, second] = await Promise.all([forecast(1 / threads), forecast(1 / threads)]);
    expect(second).toEqual(first);
    expect(first.saturationBucket).toBe('1-16');
    // The heap's own work, outside that lock, adds a little.
    expect(first.saturationThreads / threads).toSatisfy((ratio) => ratio >= 1 && ratio < 1.25);
  },
);
