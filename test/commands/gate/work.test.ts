import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { file, folder, MIXED, SOUND } from '../../support/cli.js';
import { checkOf, editedCopy, gate, text } from '../../support/gate.js';
import { reuseWorkers } from '../../support/host.js';
import { fixture, projectPath } from '../../support/paths.js';

const SOURCE = readFileSync(projectPath('docs/examples/power-of-two.mjs'), 'utf8');
const BASELINE = join(folder, 'work.json');
const QUICK = ['--repeatable-only', '--threads', '1', MIXED];
const judged = (name, source, ...more) =>
  gate([...QUICK, '--allocator', file(name, source), '--baseline', BASELINE, ...more]);
const inFree = (code) => SOURCE.replace('const block = ptr - 16;', `const block = ptr - 16; ${code}`);

beforeEach(reuseWorkers);

beforeAll(async () => {
  expect((await gate([...QUICK, '--allocator', file('plain.mjs', SOURCE), '--save', BASELINE])).code).toBe(0);
});

test('comments, formatting, names, types and a slow start change no count', async () => {
  const reworded = SOURCE.replace(/\/\/.*/g, '/* é 😀 */')
    .replaceAll('rank', 'order')
    .replace('if (ptr === 0) return;', 'if ((ptr === 0)) {\n return\n }')
    .replace('malloc(size)', 'malloc(size: number): number')
    .replace('export function attach(buffer) {', '$& for (let step = 0; step < 1e6; step++);');
  const { report } = await judged('reworded.ts', reworded);
  expect(checkOf(report, 'workPerOp')).toMatchObject({ change: 0, verdict: 'pass' });
});

test('more work fails, and every format names the function, also in an imported file', async () => {
  file(
    'helper.mjs',
    '// line 1\nexport class Audit {\n  static run(words) { return words[0] + words[1]; }\n}',
  );
  const [markdown, junit] = ['work.md', 'work.xml'].map((name) => join(folder, name));
  const source = `import { Audit } from './helper.mjs'; ${inFree('Audit.run(words);')}`;
  const { code, report, stderr } = await judged(
    'audited.mjs',
    source,
    '--markdown',
    markdown,
    '--junit',
    junit,
  );
  expect([code, checkOf(report, 'workPerOp').verdict]).toEqual([1, 'fail']);
  // The method has 8 nodes, and the 800 operations make 500 frees, with those that stand in for realloc.
  const cause = {
    name: 'Audit.run',
    file: join(folder, 'helper.mjs'),
    line: 3,
    baseline: 0,
    current: (8 * 500) / 800,
  };
  expect(report.workByFunction).toMatchObject([cause, { name: 'free' }, { name: 'malloc' }]);
  for (const output of [stderr, text(markdown), text(junit)])
    expect(output).toMatch(/Audit\.run.*helper\.mjs:3/s);
  expect((await judged('audited.mjs', source, '--max-work-growth', '50%')).code).toBe(0);
});

test('a loop with an empty body counts each turn', async () => {
  const change = async (turns) =>
    checkOf(
      (await judged(`loop-${turns}.mjs`, inFree(`for (let i = 0; i < ${turns}; i++);`))).report,
      'workPerOp',
    ).change;
  expect(await change(100)).toBeGreaterThan(5 * (await change(10)));
});

test('an allocator that uses chance and the clock gets the same count each time', async () => {
  const path = file('random.mjs', inFree('for (let i = 9 * Math.random() + (Date.now() % 9); i > 0; i--);'));
  const { report } = await gate([...QUICK, '--allocator', path, '--against', path]);
  expect(checkOf(report, 'workPerOp').change).toBe(0);
});

test.each([
  [
    'Save a new one with --save',
    () => [fixture('formats/baseline-1.json'), fixture('formats/baseline-1.rep'), '--threads', '2'],
  ],
  [
    'one side counts words',
    () => [
      editedCopy(BASELINE, ({ work }) => Object.assign(work, { unit: 'words' })),
      MIXED,
      '--threads',
      '1',
    ],
  ],
])('a baseline without a comparable count is judged on the rest: %s', async (advice, args) => {
  const { report } = await gate([
    '--repeatable-only',
    '--max-utilization-loss',
    '90%',
    '--allocator',
    SOUND,
    '--baseline',
    ...args(),
  ]);
  expect(checkOf(report, 'workPerOp')).toMatchObject({ baseline: null, verdict: 'pass' });
  expect([report.ok, report.advice.join()]).toEqual([true, expect.stringContaining(advice)]);
});

test('a baseline of version 2 opens, and its count still holds', async () => {
  const stored = ['--baseline', fixture('formats/baseline-2.json'), fixture('formats/baseline-1.rep')];
  const { report } = await gate(['--repeatable-only', '--threads', '4', '--allocator', SOUND, ...stored]);
  expect(checkOf(report, 'workPerOp').change).toBe(0);
  expect(checkOf(report, 'busiestLockPerOp')).toMatchObject({ baseline: null, verdict: 'pass' });
  expect([report.ok, report.advice.join()]).toEqual([
    true,
    expect.stringContaining('no count of contention'),
  ]);
});

test('a baseline of version 3 opens, and all its counts still hold', async () => {
  const stored = ['--baseline', fixture('formats/baseline-3.json'), fixture('formats/baseline-1.rep')];
  const { report } = await gate(['--repeatable-only', '--allocator', SOUND, ...stored]);
  expect(['workPerOp', 'busiestLockPerOp'].map((metric) => checkOf(report, metric).change)).toEqual([0, 0]);
  expect(report.workByFunction.filter((one) => one.baselineCalls !== one.currentCalls)).toEqual([]);
});

test('a helper that is only called more often comes after the function that calls it', async () => {
  const calling = (calls) =>
    `const sum = (w) => w[0] + w[1] + w[2] + w[3]; ${inFree('sum(words);'.repeat(calls))}`;
  const args = ['--allocator', file('thrice.mjs', calling(3)), '--against', file('once.mjs', calling(1))];
  const { stderr } = await gate([...QUICK, ...args]);
  expect(stderr).toMatch(/^free \S+ +0\.63 → 0\.63 .*\nsum \S+ \* +0\.63 → 1\.88 /m);
  expect(stderr).toContain('is only called more often');
});

test('a prebuilt module says that it is not counted', async () => {
  const { report } = await gate([
    ...QUICK,
    '--allocator',
    fixture('formats/mm-2.wasm'),
    '--save',
    file('wasm.json', ''),
  ]);
  expect([report.ok, checkOf(report, 'workPerOp'), report.workByFunction]).toEqual([true, undefined, []]);
  expect(report.warnings.join()).toContain('is not counted: it is prebuilt');
});
