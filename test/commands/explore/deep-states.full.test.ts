import { expect, test } from 'vitest';
import { MIXED, stress } from '../../support/cli.js';
import { explore } from '../../support/explore.js';
import { fixture } from '../../support/paths.js';

const HEAP = { heapSize: 16 * 2 ** 20, traces: [MIXED] };

test('a race between the frees of the last blocks of a full page is found', async () => {
  const { failures } = await explore('pages', 'last-blocks', HEAP);
  expect(failures).toMatchObject([{ kind: expect.stringMatching(/overlap|corruption/), isRace: true }]);
});

test('the same allocator passes without the race', async () => {
  expect(await explore('pages', 'none', { ...HEAP, schedules: 100 })).toMatchObject({ ok: true });
});

test('a saved failure of version 3 still repeats, and is shown with its set-up cut short', async () => {
  const args = ['explore', '--replay', fixture('formats/failure-3.json')];
  const { code, stdout } = await stress(args, { FAULT: 'last-blocks' });
  expect([code, stdout]).toEqual([1, expect.stringMatching(/overlap.*\(\d+ more like this\)/s)]);
  expect(stdout).not.toContain('.js:');
});
