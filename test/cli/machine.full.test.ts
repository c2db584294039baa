import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { file, MIXED, preloading, stressInChild } from '../support/cli.js';
import { projectPath } from '../support/paths.js';

async function reportOf(args, env) {
  const { code, stdout } = await stressInChild([...args, '--json', '-', MIXED], env);
  return { code, ...JSON.parse(stdout) };
}

test.each([
  [1, 2, [expect.stringContaining('the 2 threads cannot run at once')]],
  [64, 16, []],
])('on %i cores the default is %i threads', async (cores, threads, warnings) => {
  const machine = `const [os, fs, { syncBuiltinESMExports }] = ['os', 'fs', 'module'].map(process.getBuiltinModule);
    const { readFileSync } = fs;
    fs.readFileSync = (path, ...rest) => readFileSync(path === '/proc/self/cgroup' ? os.devNull : path, ...rest);
    os.availableParallelism = () => ${cores};
    syncBuiltinESMExports();`;
  const report = await reportOf(['--allocator', 'bump', '--heap-size', '8MiB'], preloading('cores', machine));
  expect(report).toMatchObject({ code: 0, config: { threads }, machine: { cores } });
  expect(report.warnings.filter((text) => text.includes('at once'))).toEqual(warnings);
});

test.each([
  ['new Map()', 'kept.set(kept.size, size)'],
  ['[]', 'kept.push(size)'],
])('a leak into %s fails, and does not abort the process', async (empty, leak) => {
  const source = readFileSync(projectPath('docs/examples/power-of-two.mjs'), 'utf8');
  const leaky = source.replace('malloc(size) {', `$& for (let i = 0; i < 4; i++) ${leak};`);
  const args = [
    '--threads',
    '1',
    '--duration',
    '60s',
    '--allocator',
    file('leaky.mjs', `const kept = ${empty}; ${leaky}`),
  ];
  expect(await reportOf(args, { NODE_OPTIONS: '--max-old-space-size=64' })).toMatchObject({
    code: 1,
    failures: [{ kind: 'exception', message: expect.stringContaining('JS heap out of memory') }],
  });
});

test('a TypeScript module gets no warning from Node', async () => {
  const allocator = file('typed.ts', readFileSync(projectPath('docs/examples/power-of-two.mjs'), 'utf8'));
  const { code, stderr } = await stressInChild(['--threads', '1', '--allocator', allocator, MIXED]);
  expect([code, stderr]).toEqual([0, '']);
});
