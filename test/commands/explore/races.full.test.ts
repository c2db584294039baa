import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runExplore } from '../../../dist/index.js';
import { file, folder, MIXED, stress } from '../../support/cli.js';
import { explore, TINY, withoutTimeLimit } from '../../support/explore.js';
import { fixture } from '../../support/paths.js';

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
    const { failures, failingSeed } = await withoutTimeLimit(() => explore(style, fault));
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

test('an edit that only moves the fault is not called a mend', async () => {
  const padded = readFileSync(fixture('allocators/races/classes.mjs'), 'utf8').replace(
    'malloc(size) {',
    '$& for (let i = 8; i < 12; i++) Atomics.load(words, i);',
  );
  const saved = fixture('formats/failure-1.json');
  const run = await stress(['explore', '--replay', saved, '--allocator', file('moved.mjs', padded)], {
    FAULT: 'bump',
  });
  expect(run).toMatchObject({ code: 1, stdout: expect.stringContaining('not mended') });
});
