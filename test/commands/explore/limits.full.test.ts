import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { file, folder, stress, stressJson } from '../../support/cli.js';
import { fixture, projectPath } from '../../support/paths.js';

const CACHED = fixture('allocators/cached.mjs');

async function explore(args, env) {
  const { stdout } = await stress(['explore', '--json', '-', ...args], env);
  return JSON.parse(stdout);
}

test('the built-in heap passes the limits scenario', async () => {
  expect(await explore(['--scenario', 'limits', '--schedules', '40', '--seed', '1'])).toMatchObject({
    ok: true,
  });
});

test('a fault at the limits is found, and saved in the oldest version that can hold it', async () => {
  const saved = join(folder, 'limits.json');
  const args = [
    '--scenario',
    'limits',
    '--allocator',
    CACHED,
    '--seed',
    '1',
    '--heap-size',
    '256KiB',
    '--save',
    saved,
  ];
  const report = await explore(args, { FAULT: 'failedReallocFrees' });
  expect(report.failures).toMatchObject([
    { kind: expect.stringMatching(/overlap|realloc-data-lost/), isRace: false },
  ]);
  expect(JSON.parse(readFileSync(saved, 'utf8'))).toMatchObject({ formatVersion: 2, atLimits: true });
});

test('a saved failure of version 2 still repeats', async () => {
  const report = await explore(['--replay', fixture('formats/failure-2.json')], {
    FAULT: 'ignoresAlignment',
  });
  expect(report.replay).toEqual({ savedKind: 'misaligned', verdict: 'repeated' });
});

test('a failure that needs one thread is no race, has the lines of the allocator, and is saved as a trace', async () => {
  const allocator = ['--allocator', projectPath('docs/examples/thing-malloc.mjs')];
  const trace = file('shrink.rep', 'a 0 40\nr 0 31\na 1 31\nf 0\na 2 40');
  const { failures, savedTrace } = await explore([
    ...allocator,
    '--seed',
    '1',
    '--save',
    join(folder, 'shrink.json'),
    trace,
  ]);
  expect(failures).toMatchObject([{ isRace: false, shrunk: { threads: 1, switches: 0 } }]);
  expect(failures[0].shrunk.operations).toBeLessThan(10);
  expect(failures[0].steps[0].source).toMatch(/^pool\.js:/);
  // The trace of that name was there first, and must not be overwritten.
  expect(savedTrace).toBe(join(folder, 'shrink-2.rep'));
  const { report } = await stressJson([...allocator, '--threads', '1', savedTrace]);
  expect(report.failures).toMatchObject([{ kind: failures[0].kind, trace: 'shrink-2.rep' }]);
});
