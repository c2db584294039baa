import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { noClang } from '../../support/c-allocators.js';
import { file, folder, MIXED, stress, stressJson } from '../../support/cli.js';
import { fixture, projectPath } from '../../support/paths.js';

const EXAMPLE = projectPath('docs/examples/locked-classes.c');
const RACY = fixture('allocators/c/racy.c');
const RUNTIME_USER = fixture('allocators/c/runtime-user.c');

async function explore(...args) {
  const { stdout, stderr } = await stress(['explore', '--json', '-', ...args]);
  if (stdout === '') throw new Error(stderr);
  return JSON.parse(stdout);
}

describe.skipIf(noClang)('C with its own locks', () => {
  it('passes every scenario, and has its mutexes named', async () => {
    const { report } = await stressJson([
      '--thread-safe',
      '--allocator',
      EXAMPLE,
      '--threads',
      '4',
      '--scenario',
      'all',
      MIXED,
    ]);
    expect(report).toMatchObject({ ok: true, warnings: [] });
    expect(report.locks.map(({ name }) => name)).toContain('classes[9].lock');
  });

  it.each(['32', '64'])('may use every part of the runtime, with %s bits', async (bits) => {
    const build = ['--thread-safe', '--pointer-bits', bits, '--allocator', RUNTIME_USER];
    const { report } = await stressJson([...build, '--threads', '4', MIXED]);
    expect(report.failures).toEqual([]);
    expect(report.locks.map(({ name }) => name)).toEqual(
      expect.arrayContaining(['recursive', 'spin[1][2]', 'read_write', 'semaphore']),
    );
    expect((await explore(...build, '--schedules', '40', '--seed', '1', MIXED)).failures).toEqual([]);
  });

  it('loses its cache under churn without the destructor of its key', async () => {
    const forgetful = file(
      'forgetful.c',
      readFileSync(EXAMPLE, 'utf8')
        .replace('pthread_setspecific(key, cache);', '')
        .replace('CACHED_RANK = 8', 'CACHED_RANK = 14'),
    );
    expect(
      (await stressJson(['--thread-safe', '--allocator', forgetful, '--scenario', 'churn'])).report.failures,
    ).toMatchObject([{ kind: 'leak' }]);
  });

  it('stays thread-safe as a .wasm file', async () => {
    const wasm = join(folder, 'safe.wasm');
    const script = projectPath('dist/allocators/c/make-wasm.js');
    expect(
      spawnSync(process.execPath, [script, EXAMPLE, wasm, '--thread-safe', '--pointer-bits', '64']).status,
    ).toBe(0);
    const { report } = await stressJson(['--allocator', wasm, MIXED]);
    expect(report).toMatchObject({ ok: true, config: { build: { threadSafe: true, pointerBits: 64 } } });
  });

  it('passes explore when it is sound', async () => {
    expect(
      (await explore('--thread-safe', '--allocator', RACY, '--schedules', '300', '--seed', '1')).failures,
    ).toEqual([]);
  });

  it.each([
    ['ABA', /overlap|corruption|exception|out-of-bounds/],
    ['WRONG_LOCK', /overlap|corruption|exception|out-of-bounds/],
    ['SHARED_CACHE', /overlap|corruption/],
    ['LOCK_ORDER', /deadlock/],
  ])('has %s found by explore, shown with C lines, and repeated', async (fault, kind) => {
    const saved = join(folder, `${fault}.json`);
    const search = ['--seed', '1', '--schedules', '20000', '--save', saved];
    const [failure] = (await explore('--thread-safe', '--allocator', RACY, `--cflags=-D${fault}`, ...search))
      .failures;
    expect(failure).toMatchObject({ kind: expect.stringMatching(kind), isRace: true });
    expect(failure.steps.map(({ source }) => source)).toContainEqual(expect.stringMatching(/^racy\.c:\d+/));
    expect((await explore('--replay', saved)).replay.verdict).toBe('repeated');
  });
});
