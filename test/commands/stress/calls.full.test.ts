import { expect, test } from 'vitest';
import { stressJson } from '../../support/cli.js';
import { CALLS_FAULTS, withRareFault } from '../../support/rare-faults.js';

test.each(CALLS_FAULTS.slice(2))('%s is found as %s, and shrunk', async (fault, kind, calls) => {
  const { failures } = await withRareFault(fault);
  expect(failures).toMatchObject([{ kind }]);
  expect(failures[0].calls.join('\n')).toMatch(calls);
});

test.each([
  ['threadEndLeaks', 'detach()'],
  ['oneCacheLeaks', 'detach()'],
  ['reallocToZeroLeaks', ', 0)'],
  ['largeLeaks', 'free('],
])('%s is found as a leak', async (fault, call) => {
  const { failures } = await withRareFault(fault);
  expect(failures).toMatchObject([{ kind: 'leak' }]);
  expect(failures[0].calls).toContainEqual(expect.stringContaining(call));
});

test('blocks that are held back for a while are no leak', async () => {
  expect(await withRareFault('quarantine')).toMatchObject({ ok: true, warnings: [] });
});

test.each(['shared', 'buddy', 'bump'])('%s passes', async (allocator) => {
  const { report } = await stressJson(['--allocator', allocator, '--scenario', 'calls']);
  expect(report).toMatchObject({ failures: [], scenarios: [{ verdict: 'pass' }] });
});
