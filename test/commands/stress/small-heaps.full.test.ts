import { describe, expect, test } from 'vitest';
import { noClang } from '../../support/c-allocators.js';
import { file, MIXED, stress, stressJson } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';

const SMALL = ['--allocator', fixture('allocators/small.mjs')];
const POOL = ['--allocator', fixture('allocators/pool.mjs')];

const inScenario = async (scenario, SMALL_FAULTS) =>
  (await stressJson([...SMALL, '--scenario', scenario], { SMALL: SMALL_FAULTS })).report;

const exploreJson = async (args, env) => ({
  report: JSON.parse((await stress(['explore', '--json', '-', ...args], env)).stdout),
});

describe('a first-fit heap', () => {
  test('passes with no warning if it has no fault', async () => {
    expect(await inScenario('limits,calls', '')).toMatchObject({ ok: true, warnings: [] });
  });

  test.each([
    [
      'alignedOverlapsInSmallHeap',
      'calls',
      /overlap|corruption|out-of-bounds|exception/,
      /in a heap of [\d,]+ bytes/,
    ],
    ['tinyHeapIsTooLong', 'limits', /out-of-bounds/, /in a heap of (1,)?\d+ bytes/],
    ['assertsWithoutGap', 'limits', /exception/, /no gap/],
    ['leaksLargeRemoteFrees', 'calls', /leak/, /lose memory/],
  ])('%s is one failure of %s', async (fault, scenario, kind, message) => {
    const { failures } = await inScenario(scenario, fault);
    expect(failures).toMatchObject([
      { kind: expect.stringMatching(kind), message: expect.stringMatching(message) },
    ]);
  });

  test.each([
    ['searchRoundsUp', /a full heap refused malloc\(\d+\) just after/],
    ['overreads', /realloc\(0x\w+, \d+\) read past the end of the [\d,]+-byte block/],
  ])('%s is a warning', async (fault, warning) => {
    expect(await inScenario('limits', fault)).toMatchObject({
      ok: true,
      warnings: [expect.stringMatching(warning)],
    });
  });

  test('one run lists each of three faults', async () => {
    const { stdout, code } = await stress(
      [...SMALL, '--scenario', 'limits', '--seed', '1', '--threads', '2'],
      {
        SMALL: 'wraps,dirtyCalloc,assertsWithoutGap',
      },
    );
    expect(code).toBe(1);
    expect(stdout.match(/^\S+(?= {2}thread \d)/gm).sort()).toEqual([
      'exception',
      'not-zeroed',
      'out-of-bounds',
    ]);
  });

  test.each([
    ['of its own', [], { SMALL_LIMIT: '3000' }],
    ['from --heap-size', ['--heap-size', '2K'], {}],
  ])('with a limit %s, it gets work of its size', async (_, flags, env) => {
    const { report } = await stressJson([...SMALL, ...flags, '--scenario', 'all'], env);
    expect(report).toMatchObject({ ok: true, warnings: [expect.stringContaining('smaller work')] });
    expect(report.ops).toBeGreaterThan(10_000);
    const explored = await exploreJson([...SMALL, ...flags, '--seed', '1', '--schedules', '100'], env);
    expect(explored.report).toMatchObject({ ok: true, schedules: 100 });
  });
});

describe('a pool', () => {
  test.each(['2', '5', '100'])('of %s blocks passes', async (POOL_BLOCKS) => {
    const scenarios = POOL_BLOCKS === '2' ? 'all' : 'replay,churn';
    const { report } = await stressJson([...POOL, '--scenario', scenarios], {
      POOL_BLOCKS,
    });
    expect(report).toMatchObject({
      ok: true,
      warnings: [expect.stringContaining(`${POOL_BLOCKS} blocks of 64`)],
    });
    const explored = await exploreJson([...POOL, '--seed', '1', '--schedules', '200'], { POOL_BLOCKS });
    expect(explored.report.ok).toBe(true);
  });

  test('for each size passes, also if one of them has few blocks', async () => {
    const args = ['--allocator', fixture('allocators/pools.mjs'), '--seed', '1'];
    const { report } = await stressJson(args);
    expect(report).toMatchObject({ ok: true, warnings: [expect.stringContaining('2 blocks of each size')] });
    expect((await exploreJson([...args, '--schedules', '200'], {})).report.ok).toBe(true);
  });

  test('must serve a trace that is named', async () => {
    const { report } = await stressJson([...POOL, MIXED]);
    expect(report.failures[0].kind).toBe('null-result');
  });

  test.each([
    ['checksOutsideLock', 'overlap'],
    ['losesBlock', 'null-result'],
  ])('has the race %s for its last block', async (fault, kind) => {
    const saved = file(`${fault}.json`, '');
    const env = { POOL: fault, POOL_BLOCKS: '40' };
    const { report } = await exploreJson(
      [...POOL, '--seed', '1', '--schedules', '500', '--save', saved],
      env,
    );
    expect(report.failures).toMatchObject([{ kind }]);
    const again = await exploreJson(['--replay', saved], env);
    expect(again.report.replay.verdict).toBe('repeated');
  });
});

describe.skipIf(noClang).each([
  ['WebAssembly', [], 'out-of-bounds'],
  ['native code', ['--native'], 'crash'],
])('an odd region, in %s', (_, flags, kind) => {
  const argsOf = (macro) => [
    '--allocator',
    fixture('allocators/c/region.c'),
    `--cflags=-D${macro}`,
    ...flags,
    MIXED,
  ];
  const run = async (macro) => (await stressJson(argsOf(macro))).report;

  test('serves an allocator that aligns it', async () => expect((await run('SOUND')).ok).toBe(true));

  test('shows a write past its end', async () => {
    expect((await run('KEEPS_LENGTH')).failures[0]).toMatchObject({
      kind,
      message: expect.stringContaining('the region'),
    });
  });

  test('shows a size that wraps round at 64 bits', async () => {
    const width = flags.length > 0 ? [] : ['--pointer-bits', '64'];
    const { report } = await stressJson([
      ...argsOf('WRAPS'),
      ...width,
      '--scenario',
      'limits',
      '--seed',
      '1',
    ]);
    expect(report.failures).toMatchObject([
      { kind: 'out-of-bounds', calls: [expect.stringContaining('malloc(-')] },
    ]);
  });

  test('is not zeroed', async () => {
    const { code, stdout, stderr } = await stress([...argsOf('TRUSTS_ZEROS'), '--threads', '1']);
    expect(code).not.toBe(0);
    expect(stdout + stderr).toContain('returned null');
  });
});

test('a stored .wasm file keeps the guards of its odd region', async () => {
  const { report } = await stressJson(['--allocator', fixture('formats/mm-4.wasm'), MIXED], { PATH: '' });
  expect(report.failures[0].message).toContain('past the end of the region');
});
