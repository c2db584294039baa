// A short test never uses a size often enough to get a page. These show that `explore`, `calls` and the model tests reach the pages all the same.
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { Pages } from '../../dist/heap/pages.js';
import { folder, stressInChild } from '../support/cli.js';
import { expectToAgreeWithModel } from '../support/heap-model.js';
import { fixture, projectPath } from '../support/paths.js';

const withFault = (FAULT, args) =>
  stressInChild([...args, '--seed', '1'], {
    FAULT,
    NODE_OPTIONS: `--import=${pathToFileURL(fixture('allocators/break-pages.mjs'))}`,
  });
const explore = (schedules, ...more) => [
  ...['explore', projectPath('traces/small.rep'), '--schedules', schedules],
  ...['--save', `${folder}/pages.json`, ...more],
];

test.each([
  ['inbox-unlocked', explore('2000')],
  ['slot-skipped', explore('20')],
  ['slot-skipped', ['--scenario', 'calls']],
])('%s is found by %s', async (fault, args) => {
  expect(await withFault(fault, args)).toMatchObject({ code: 1, stdout: expect.stringMatching(/^FAIL/) });
});

test('explore misses it when only sizes in frequent use get pages', async () => {
  const args = [
    'explore',
    projectPath('traces/mixed.rep'),
    '--schedules',
    '5',
    '--allocator',
    'shared:pages=earned',
  ];
  expect((await withFault('slot-skipped', args)).code).toBe(0);
});

test('the model finds a page whose last slot is handed out twice', () => {
  const { format } = Pages.prototype;
  onTestFinished(() => {
    Pages.prototype.format = format;
  });
  Pages.prototype.format = function (page) {
    format.call(this, page);
    const last = [...this.slotsOf(page)].at(-1);
    this.markFree(last, last);
  };
  expect(() => expectToAgreeWithModel(25, { endOnFailure: true })).toThrow();
});
