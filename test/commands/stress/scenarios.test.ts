import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { SCENARIOS } from '../../../dist/engine/result.js';
import { file, folder, MIXED, SOUND, stress, stressJson, stressVariant } from '../../support/cli.js';
import { reuseWorkers, useAllocatorClock } from '../../support/host.js';
import { fixture, projectPath } from '../../support/paths.js';

const CACHED = fixture('allocators/cached.mjs');
const WIDE = file('sizes.rep', [64, 1000, 4000, 20_000].map((size, id) => `a ${id} ${size}`).join('\n'));

const withFault = (FAULT, scenario, ...args) =>
  stressJson(['--allocator', CACHED, '--scenario', scenario, ...args], { FAULT });
const verdictsOf = ({ scenarios }) => scenarios.map(({ verdict }) => verdict).join(' ');

test('without a planted fault, the scenarios pass', async () => {
  reuseWorkers();
  const { code, report } = await withFault('none', 'producer-consumer,limits', '--heap-size', '16MiB', WIDE);
  expect([code, verdictsOf(report), report.warnings]).toEqual([0, 'pass pass', []]);
  expect(report.scenarios.map(({ note }) => note)).toEqual([
    'no memory was lost',
    expect.stringContaining('fit in'),
  ]);
});

test('producer-consumer warns of a cache that keeps all the blocks of its thread', async () => {
  reuseWorkers();
  const { code, report } = await withFault('keepsOwn', 'producer-consumer', '--heap-size', '16MiB', WIDE);
  expect([code, verdictsOf(report)]).toEqual([0, 'pass']);
  expect(report.warnings).toEqual([
    expect.stringMatching(/look full: after they had freed their own blocks/),
  ]);
});

test.each(SCENARIOS.filter((name) => name !== 'replay'))('the scenario %s has its file', async (name) => {
  const { scenario } = await import(projectPath(`dist/engine/scenarios/${name}.js`));
  expect(scenario).toMatchObject({ minThreads: expect.any(Number), runRound: expect.any(Function) });
});

describe('a planted fault is caught', () => {
  test.each([
    ['hoards', 'producer-consumer', 'leak', 'do not get back the memory that other threads free'],
    ['forgetsCache', 'churn', 'leak', 'when a thread detaches'],
    ['wraps', 'limits', 'out-of-bounds', 'wrapped round'],
    ['staysFull', 'limits', 'null-result', 'does not recover'],
    ['callocDirty', 'limits', 'not-zeroed', 'is not zero'],
    ['callocOverflows', 'limits', 'out-of-bounds', 'calloc('],
    ['ignoresAlignment', 'limits', 'misaligned', 'alignedAlloc('],
  ])('%s, by %s', async (fault, scenario, kind, words) => {
    reuseWorkers();
    const { code, report } = await withFault(fault, scenario, '--heap-size', '16MiB', WIDE);
    expect([code, verdictsOf(report)]).toEqual([1, 'fail']);
    expect(report.failures[0]).toMatchObject({ kind, scenario, message: expect.stringContaining(words) });
    expect(report.repeat).toContain(`--scenario ${scenario}`);
    expect(report.ops).toBeGreaterThan(0);
  });

  test('a realloc that fails and yet frees its block, by limits', async () => {
    reuseWorkers();
    const { report } = await withFault(
      'failedReallocFrees',
      'limits',
      '--heap-size',
      '16MiB',
      '--seed',
      '4',
      WIDE,
    );
    expect(report.failures).toMatchObject([{ kind: expect.stringMatching(/overlap|realloc-data-lost/) }]);
    expect(report.failures[0].calls.join()).toMatch(/realloc\(b1, \d{8,}\)/);
  });

  test.each([
    ['reallocUpLeaks', 'realloc loses memory when it enlarges'],
    ['reallocDownLeaks', 'realloc loses memory when it shrinks'],
  ])('%s, by the leak pass', async (fault, words) => {
    reuseWorkers();
    const { report } = await withFault(fault, 'replay', MIXED);
    expect(report.failures).toMatchObject([
      { kind: 'leak', pass: 'leak', message: expect.stringContaining(words) },
    ]);
  });

  test('the leak in the realloc of @thi.ng/malloc', async () => {
    reuseWorkers();
    const trace = file('move.rep', 'a 0 16\na 1 16\nr 0 64\nf 0\nf 1');
    const { report } = await stressJson([
      '--allocator',
      projectPath('docs/examples/thing-malloc.mjs'),
      trace,
    ]);
    expect(report.failures).toMatchObject([{ kind: 'leak', message: expect.stringContaining('realloc') }]);
  });

  test('a reclaim that leaves the lock held', async () => {
    useAllocatorClock();
    const { report } = await withFault('keepsLock', 'kill', MIXED);
    expect(report.failures[0]).toMatchObject({
      kind: 'hang',
      message: expect.stringContaining('reclaim must release'),
    });
  });
});

describe('the reports', () => {
  test('give each scenario a verdict of its own', async () => {
    reuseWorkers();
    const paths = ['xml', 'md', 'html'].map((extension) => join(folder, `scenarios.${extension}`));
    const flags = ['--junit', '--markdown', '--html'].flatMap((flag, at) => [flag, paths[at]]);
    const args = ['--allocator', CACHED, '--threads', '2', '--scenario', 'churn,limits', MIXED, ...flags];
    const { code, stdout } = await stress(args, { FAULT: 'callocDirty' });
    const [junit, markdown, html] = paths.map((path) => readFileSync(path, 'utf8'));
    expect(code).toBe(1);
    expect(junit).toMatch(
      /tests="2" failures="1".*"scenario churn".*"scenario limits".*<failure type="not-zeroed"/s,
    );
    for (const text of [stdout, markdown, html]) expect(text).toMatch(/churn.*pass.*limits.*fail/s);
  });

  test('warn if all of them were skipped', async () => {
    const { code, report } = await stressJson([
      '--allocator',
      SOUND,
      '--scenario',
      'kill',
      '--fail-on-warning',
      MIXED,
    ]);
    expect([code, report.failedWarnings]).toEqual([1, [expect.stringContaining('nothing was tested')]]);
  });

  test('say which scenarios have not run, and why one was skipped', async () => {
    reuseWorkers();
    const { code, stdout } = await stress(['--allocator', SOUND, '--scenario', 'kill', MIXED]);
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /kill +skipped .*has no reclaim.*have not run: replay, producer-consumer, churn, limits,\scalls/s,
    );
  });

  test('fail on a warning about the allocator, if asked to, but not on one about the input', async () => {
    reuseWorkers();
    const junit = join(folder, 'warning.xml');
    const { code, report } = await stressVariant('bump', [MIXED, '--fail-on-warning', '--junit', junit]);
    expect([code, report.ok, report.failures]).toEqual([1, false, []]);
    expect(report.failedWarnings).toContainEqual(expect.stringContaining('never seen to reuse'));
    expect(readFileSync(junit, 'utf8')).toContain('<failure type="warning"');
    const harmless = await stressJson([MIXED, '--allocator', SOUND, '--layout', 'pow2', '--fail-on-warning']);
    expect([harmless.code, harmless.report.warnings.length]).toEqual([0, 1]);
  });
});

test.each([
  ['process.exit(3)', 'thread-exit', 'exit code 3'],
  ['throw null', 'exception', 'uncaught null'],
])('a callback that runs %s is a failure of the allocator', async (statement, kind, words) => {
  // The callback runs as soon as its thread is idle, which is at the latest between two steps of the bare pass.
  const source = `import * as sound from ${JSON.stringify(SOUND)};
    export * from ${JSON.stringify(SOUND)};
    export function attach(...args) { setImmediate(() => { ${statement}; }); return sound.attach(...args); }`;
  const { code, report } = await stressJson(['--allocator', file(`${kind}.mjs`, source), MIXED]);
  expect([code, report.failures[0]]).toMatchObject([1, { kind, message: expect.stringContaining(words) }]);
});
