import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { noClang } from '../../support/c-allocators.js';
import { file, folder, MIXED } from '../../support/cli.js';
import { checkOf, editedCopy, gate, text } from '../../support/gate.js';
import { fixture, projectPath } from '../../support/paths.js';

const BINS = projectPath('docs/examples/locked-classes.c');
const withOneLock = (declaration, lock, unlock) =>
  text(BINS)
    .replace('static pthread_key_t key;', `$& static ${declaration};`)
    .replace(/pthread_mutex_lock\(.*\)/g, lock)
    .replace(/pthread_mutex_unlock\(.*\)/g, unlock);
const MUTEX = withOneLock('pthread_mutex_t all', 'pthread_mutex_lock(&all)', 'pthread_mutex_unlock(&all)');
const SPIN = withOneLock(
  'int spin',
  'while (__sync_lock_test_and_set(&spin, 1)) {}',
  '__sync_lock_release(&spin)',
);
const lockFree = (rank) =>
  file(`lock-free-${rank}.c`, `#define SMALLEST_RANK ${rank}\n${text(fixture('allocators/c/lock-free.c'))}`);

const compare = (allocator, base, ...more) =>
  gate(['--repeatable-only', '--allocator', allocator, '--against', base, ...more, MIXED]);

describe.skipIf(noClang)('in C', () => {
  test.each([
    ['all', 'lock', file('mutex.c', MUTEX), BINS],
    ['spin', 'lock', file('spin.c', SPIN), BINS],
    ['heads[11]', 'word', lockFree(11), lockFree(5)],
  ])('sending every size to %s fails, and names that %s', async (current, kind, allocator, base) => {
    const { code, report } = await compare(allocator, base, '--thread-safe');
    expect([code, checkOf(report, 'busiestLockPerOp')]).toMatchObject([
      1,
      { verdict: 'fail', lock: { current, kind } },
    ]);
  });

  test("behind the tester's lock, the report says how to count the allocator's own", async () => {
    const { code, report, stderr } = await compare(BINS, BINS);
    expect([code, checkOf(report, 'busiestLockPerOp').current]).toEqual([0, 1]);
    expect(stderr).toMatch(/give\s--thread-safe/);
  });
});

test('the built-in heap with one bucket fails against one for each power of two', async () => {
  const path = join(folder, 'pow2.json');
  const run = (layout, ...more) =>
    gate(['--repeatable-only', '--no-thread-cache', '--layout', layout, ...more, MIXED]);
  await run('pow2', '--save', path);
  expect(checkOf((await run('pow2', '--baseline', path)).report, 'busiestLockPerOp').change).toBe(0);
  const asSingle = editedCopy(path, ({ settings }) => Object.assign(settings, { layout: 'single' }));
  const { report } = await run('single', '--baseline', asSingle);
  expect(checkOf(report, 'busiestLockPerOp').verdict).toBe('fail');
});
