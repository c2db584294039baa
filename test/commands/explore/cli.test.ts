import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { file, folder, MIXED, stress } from '../../support/cli.js';
import { withoutTimeLimit } from '../../support/explore.js';
import { fixture, projectPath } from '../../support/paths.js';

const CLASSES = fixture('allocators/races/classes.mjs');
const VERSION_1 = fixture('formats/failure-1.json');
const read = (path) => readFileSync(path, 'utf8');
const explore = (args, FAULT = 'none') => stress(['explore', ...args], { FAULT });

test('a failure is shown, written in every format, saved and replayed', async () => {
  const paths = Object.fromEntries(
    ['json', 'html', 'markdown', 'junit', 'save'].map((flag) => [flag, join(folder, `out.${flag}`)]),
  );
  const outputs = Object.entries(paths).flatMap(([flag, path]) => [`--${flag}`, path]);
  const trace = file('a&b.rep', read(MIXED));
  const run = await withoutTimeLimit(() =>
    explore(['--allocator', CLASSES, '--seed', '1', ...outputs, trace], 'bump'),
  );
  const report = JSON.parse(read(paths.json));
  expect(run.code).toBe(1);
  expect(report).toMatchObject({ formatVersion: 1, ok: false, config: { seed: 1 }, savedTo: paths.save });
  expect(report.failures).toMatchObject([{ kind: 'overlap', shrunk: { threads: 2, operations: 2 } }]);
  for (const text of [run.stdout, read(paths.html), read(paths.markdown), read(paths.junit)]) {
    expect(text).toMatch(/classes\.mjs:\d+/);
    expect(text).toContain(`--seed ${report.failingSeed} --schedules 1`);
  }
  expect(read(paths.html) + read(paths.junit)).not.toContain('a&b.rep');

  const replay = await explore(['--replay', paths.save, '--json', '-'], 'bump');
  expect(replay.code).toBe(1);
  expect(JSON.parse(replay.stdout).failures[0].steps).toEqual(report.failures[0].steps);
});

test.each([
  ['bump', 1, /FAIL {2}the saved overlap happened again/],
  ['none', 0, /PASS {2}mended: no overlap in the saved schedule, nor in 99 more/],
])('format version 1 replays with the fault %s', async (fault, code, verdict) => {
  const run = await explore(['--replay', VERSION_1, '--schedules', '100'], fault);
  expect(run).toMatchObject({ code, stdout: expect.stringMatching(verdict) });
});

test('--duration bounds a search', async () => {
  const run = await explore(['--duration', '300ms', '--threads', '4', '--json', '-', MIXED]);
  expect(JSON.parse(run.stdout)).toMatchObject({
    ok: true,
    failingSeed: null,
    config: { threads: 4, schedules: null },
  });
});

const saved = (name, changes) => file(name, JSON.stringify({ ...JSON.parse(read(VERSION_1)), ...changes }));
const strayFree = [
  { thread: 0, call: 'attach' },
  { thread: 0, call: 'free', block: 1 },
];

test.each([
  [['--schedules', '0'], '--schedules must be'],
  [[file('nothing.rep', 'a 0 0\n')], 'no trace asks for any memory'],
  [['--allocator', file('empty.mjs', ''), MIXED], 'must export create() and attach()'],
  [['--save', folder], 'it is a folder'],
  [['--save', file('base.json', '{"kind": "heapstress-baseline"}')], 'which is not a saved failure'],
  [['--replay', join(folder, 'absent.json')], 'no such file'],
  [['--replay', MIXED], 'it is not JSON'],
  [['--replay', file('other.json', '{}')], 'is not a failure that stress explore saved'],
  [['--replay', saved('newer.json', { formatVersion: 5 })], 'from a newer heapstress'],
  [['--replay', saved('threads.json', { threads: 0 })], 'is damaged: threads'],
  [['--replay', saved('stray.json', { operations: strayFree })], 'operations.1 cannot free b1'],
  [['--replay', VERSION_1, '--seed', '1'], '--seed cannot go with it'],
  [
    ['--replay', saved('kept.json', {}), '--json', join(folder, 'kept.json')],
    'would overwrite the saved failure',
  ],
])('bad input %# is refused', async (args, cause) => {
  expect(await explore(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
});

test('the race in the example is found at its lines, and is mended by one atomic add', async () => {
  const [racy, saved] = [projectPath('docs/examples/racy.mjs'), join(folder, 'racy.json')];
  const search = ['--allocator', racy, '--seed', '1', '--save', saved, '--json', '-', MIXED];
  const { code, stdout } = await withoutTimeLimit(() => explore(search));
  const [failure] = JSON.parse(stdout).failures;
  expect([code, failure]).toMatchObject([1, { kind: 'overlap', isRace: true }]);
  const lines = read(racy).split('\n');
  for (const code of ['Atomics.load(words, TOP)', 'Atomics.store(words, TOP']) {
    const place = `racy.mjs:${1 + lines.findIndex((line) => line.includes(code))} `;
    expect(failure.steps.map(({ source }) => source)).toContainEqual(expect.stringContaining(place));
  }
  const mended = read(racy)
    .replace('load(words, TOP)', 'add(words, TOP, bytes)')
    .replace(/Atomics.store\(words, TOP.*/, '');
  const replay = await explore([
    '--replay',
    saved,
    '--allocator',
    file('mended.mjs', mended),
    '--schedules',
    '50',
  ]);
  expect([replay.code, replay.stdout]).toEqual([0, expect.stringContaining('mended')]);
});
