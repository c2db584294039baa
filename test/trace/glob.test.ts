import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { loadTraces } from '../../dist/trace/load.js';
import { folder, stress } from '../support/cli.js';

const root = join(folder, 'globs');
const ODD_NAMES = ['lab {old} (2)', '{a,b}', '[ab]', '!a', '+(a)', '@(a|b)', 'open (', 'open {', 'open ['];
const FILES = [
  ...['a', 'b', ...ODD_NAMES].map((name) => `top/${name}/t.rep`),
  'top/t.rep',
  'top/a/deep/er/u.rep',
  'copies/!run {1} (2).rep',
];
for (const path of FILES) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), 'a 0 8\n');
}
symlinkSync(join(root, 'top/b'), join(root, 'copies/link'));

async function matches(pattern) {
  const traces = await loadTraces([`${root}/${pattern}`], () => {});
  return traces.map(({ path }) => relative(root, path));
}

test.each(ODD_NAMES)('the folder %s is taken literally, wherever it stands', async (name) => {
  for (const pattern of [`top/${name}/*.rep`, `t*/${name}/t.rep`, `**/${name}/?.rep`])
    expect(await matches(pattern), pattern).toEqual([`top/${name}/t.rep`]);
});

test.each([
  ['top/{b,a}/*.rep', ['top/a/t.rep', 'top/b/t.rep']],
  ['top/{b,a/deep/er}/*.rep', ['top/a/deep/er/u.rep', 'top/b/t.rep']],
  ['top/[a-b]/t.rep', ['top/a/t.rep', 'top/b/t.rep']],
  ['top/a/**/*.rep', ['top/a/deep/er/u.rep', 'top/a/t.rep']],
  ['top/a/**', ['top/a/deep/er/u.rep', 'top/a/t.rep']],
  ['top//*', ['top/t.rep']],
  ['top/lab {old} (*)/*.rep', ['top/lab {old} (2)/t.rep']],
  ['copies/!run {1} (*).rep', ['copies/!run {1} (2).rep']],
  ['copies/*/*.rep', ['copies/link/t.rep']],
])('%s is a pattern for %j', async (pattern, files) => {
  expect(await matches(pattern)).toEqual(files);
});

test('a command takes a relative pattern', async () => {
  const pattern = `${relative('.', root)}/top/lab {old} (2)/*.rep`;
  expect(await stress(['trace', 'info', pattern])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('t.rep'),
  });
});
