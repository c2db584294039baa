import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { drawSchedule } from '../../../dist/commands/explore/schedule/draw.js';
import { findInvalidOperation, freesEverything } from '../../../dist/commands/explore/schedule/schedule.js';
import { MAX_OPERATIONS } from '../../../dist/commands/explore/worker/execution-state.js';
import { runExplore } from '../../../dist/index.js';
import { loadTraces } from '../../../dist/trace/load.js';
import { file, folder, MIXED } from '../../support/cli.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const TINY = file('tiny.rep', 'a 0 24\nf 0\n');

function explore(style, fault, options = {}) {
  vi.stubEnv('FAULT', fault);
  const allocator = pathOf(`../../fixtures/allocators/races/${style}.mjs`);
  return runExplore({ allocator, traces: [TINY], seed: 1, heapSize: 2 ** 20, schedules: 3000, ...options });
}
afterEach(() => vi.unstubAllEnvs());

const DAMAGE = /overlap|corruption|realloc-data-lost|exception/;

describe.each(['classes', 'first-fit'])('the %s allocator', (style) => {
  test.each([
    ['aba', DAMAGE],
    ['test-then-set', DAMAGE],
    ['bump', DAMAGE],
    ['outside-lock', DAMAGE],
    ['lost-wakeup', /lost-wakeup/],
    ['lock-order', style === 'classes' ? /deadlock/ : /livelock/],
  ])('has its %s found, shrunk and repeated', async (fault, kind) => {
    const { failures, failingSeed } = await explore(style, fault);
    expect(failures).toMatchObject([{ kind: expect.stringMatching(kind), repeatable: true }]);
    const [{ original, shrunk, steps }] = failures;
    expect(shrunk.operations).toBeLessThan(original.operations);
    expect(shrunk.threads).toBeGreaterThan(1);
    expect(steps.some(({ source }) => source?.startsWith(`${style}.mjs:`))).toBe(true);

    const again = await explore(style, fault, { seed: failingSeed, schedules: 1 });
    expect(again).toMatchObject({
      schedules: 1,
      failingSeed,
      failures: [{ kind: failures[0].kind, original }],
    });
  });
});

test.each([
  ['classes', 'none'],
  ['classes', 'none-lock-free'],
  ['first-fit', 'none'],
  ['first-fit', 'none-lock-free'],
  ['first-fit', 'none-timed'],
  ['odd', 'none-long-wait'],
  ['odd', 'none-busy-spin'],
  ['odd', 'none-large'],
])('the sound %s allocator (%s) passes', async (style, variant) => {
  const result = await explore(style, variant, { traces: [MIXED], heapSize: undefined, schedules: 100 });
  expect(result).toMatchObject({ ok: true, schedules: 100, failures: [], failingSeed: null, warnings: [] });
});

describe('an allocator whose lock guards plain accesses', () => {
  test.each(['test-then-set', 'outside-lock', 'data-view'])(
    'has its %s found and replayed',
    async (fault) => {
      const save = join(folder, `plain-${fault}.json`);
      const { failures } = await explore('plain', fault, { save });
      expect(failures).toMatchObject([{ repeatable: true }]);
      expect(failures[0].steps).toContainEqual(
        expect.objectContaining({
          action: expect.stringMatching(/^plain /),
          source: expect.stringMatching(/^plain.mjs:/),
        }),
      );
      expect((await runExplore({ replay: save })).replay.verdict).toBe('repeated');
    },
  );

  test.each([
    ['none', []],
    ['none-native', [expect.stringContaining('needs real typed arrays')]],
  ])('passes when it is sound (%s)', async (variant, warnings) => {
    expect(await explore('plain', variant, { schedules: 200 })).toMatchObject({
      ok: true,
      schedules: 200,
      warnings,
    });
  });
});

test('a deadlock says who waits on what', async () => {
  const { failures } = await explore('classes', 'lock-order', { threads: 2 });
  const waits = /thread (\d), in [^;]+ at classes.mjs:\d+[^;]+ waits on 0x\w+, last written by thread (\d)/g;
  expect([...failures[0].message.matchAll(waits)].map((match) => match.slice(1).join())).toEqual([
    '0,1',
    '1,0',
  ]);
});

test('one thread has no race', async () => {
  expect((await explore('classes', 'bump', { threads: 1, schedules: 50 })).ok).toBe(true);
});

test.each([
  ['plain-spin', 'hang'],
  ['null', 'null-result'],
  ['exit', 'thread-exit'],
])('%s is a %s', async (fault, kind) => {
  expect((await explore('odd', fault, { timeoutMs: 500 })).failures).toMatchObject([{ kind }]);
});

test('Math.random and the clocks are fixed, and other chance is named', async () => {
  expect((await explore('odd', 'chance')).failures).toMatchObject([{ repeatable: true }]);
  const { failures, warnings } = await explore('odd', 'crypto');
  expect(failures).toMatchObject([{ repeatable: false }]);
  expect(warnings).toEqual([expect.stringContaining('does not repeat')]);
});

test('state in a file that the allocator imports is no failure', async () => {
  file('state.mjs', 'export const state = { next: 0, end: 0 };');
  const allocator = file(
    'chunks.mjs',
    `import { state } from './state.mjs';
    export function create() {}
    export const attach = (buffer) => ({
      malloc() {
        if (state.next === state.end) state.end = 4096 + (state.next = 64 + Atomics.add(new Int32Array(buffer), 0, 4096));
        return (state.next += 32) - 32;
      },
      free() {},
    });`,
  );
  const { ok, warnings } = await runExplore({ allocator, traces: [TINY], seed: 1, schedules: 6 });
  expect({ ok, warnings }).toEqual({ ok: true, warnings: [expect.stringContaining('new threads')] });
});

test('every workload is valid, and asks only for sizes of its traces', async () => {
  const traces = await loadTraces([MIXED, TINY], () => {});
  const sizes = new Set([undefined, ...traces.flatMap((trace) => [...trace.sizes])]);
  const property = fc.property(
    fc.nat(),
    fc.constantFrom(1, 2, 3, 256),
    fc.boolean(),
    (seed, threads, earlyDetach) => {
      const schedule = drawSchedule(seed, { traces, largestRequest: 4096, earlyDetach }, threads);
      expect([findInvalidOperation(schedule), freesEverything(schedule), schedule.threads]).toEqual([
        undefined,
        true,
        threads,
      ]);
      expect(schedule.operations.length).toBeLessThanOrEqual(MAX_OPERATIONS);
      expect(schedule.operations.every(({ size }) => sizes.has(size))).toBe(true);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('the abort signal stops a search', async () => {
  const controller = new AbortController();
  const run = runExplore({
    traces: [TINY],
    signal: controller.signal,
    onProgress: () => controller.abort(new Error('enough')),
  });
  await expect(run).rejects.toThrow('enough');
});

describe('our own heap', () => {
  test.each([true, false])('passes with threadCache %s', async (threadCache) => {
    expect(await runExplore({ threadCache, seed: 1, schedules: 400 })).toMatchObject({
      failures: [],
      warnings: [],
    });
  });

  const SWAP = /return Atomics.compareExchange\((.*), expected, wanted\) === expected;/;
  test.each([
    ['a store for the boundary swap', false, 'blocks.js', SWAP, 'Atomics.store($1, wanted); return true;'],
    ['a release that wakes nobody', true, 'lock.js', /Atomics.notify\(.*\);/, ';'],
    ['a run that is never closed', true, join('central', 'runs.js'), /slots.setTag\(run, 0\);/, ''],
  ])('fails in a copy with %s', async (name, threadCache, source, sound, faulty) => {
    const copy = join(folder, name.replaceAll(' ', '-'));
    for (const part of ['dist', 'package.json'])
      cpSync(pathOf(`../../../${part}`), join(copy, part), { recursive: true });
    symlinkSync(pathOf('../../../node_modules'), join(copy, 'node_modules'), 'junction');
    const path = join(copy, 'dist', 'heap', source);
    expect(readFileSync(path, 'utf8')).toMatch(sound);
    writeFileSync(path, readFileSync(path, 'utf8').replace(sound, faulty));
    const args = [
      'explore',
      '--seed',
      '1',
      '--json',
      '-',
      pathOf('../../../traces'),
      threadCache ? '--thread-cache' : '--no-thread-cache',
    ];
    const run = spawnSync(process.execPath, [join(copy, 'dist', 'cli', 'main.js'), ...args], {
      cwd: copy,
      encoding: 'utf8',
    });
    expect(JSON.parse(run.stdout).failures).toMatchObject([{ repeatable: true }]);
  });
});
