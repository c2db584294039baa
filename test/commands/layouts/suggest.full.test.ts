import { expect, test } from 'vitest';
import { SharedHeap } from '../../../dist/heap/index.js';
import { MIXED, stress } from '../../support/cli.js';

test('--suggest adds layouts that a heap accepts, and the code runs as printed', async () => {
  const flags = [
    '--suggest',
    '--no-thread-cache',
    '--layout',
    'pow2',
    '--threads',
    '2',
    '--repeats',
    '2',
    '--seed',
    '1',
    '-v',
  ];
  const { stdout, stderr } = await stress(['layouts', ...flags, '--json', '-', MIXED]);
  const report = JSON.parse(stdout);
  expect(report.results.map(({ label, threadCache }) => [label, threadCache])).toEqual([
    ['pow2', false],
    ['suggested-1', false],
    ['suggested-2', false],
  ]);
  for (const { layout, label, locks } of report.results) {
    expect(SharedHeap.create({ bytes: 1 << 20, layout }).stats().locks).toHaveLength(locks.length);
    expect(stderr).toContain(`Buckets of ${label}`);
    if (label !== layout) expect(stderr.split(new RegExp(`[ ']${layout}['\n]`))).toHaveLength(2);
  }
  const heap = new Function('SharedHeap', `return ${report.recommendation.code}`)(SharedHeap);
  const chosen = report.results.find(({ layout }) => layout === report.recommended);
  expect(heap.stats().locks.map(({ name }) => name)).toEqual(chosen.locks.map(({ name }) => name));
});
