import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { commitsOf } from '../../../dist/commands/gate/commits.js';
import { file, folder, MIXED, VARIANTS } from '../../support/cli.js';
import { gate, text } from '../../support/gate.js';
import { reuseWorkers } from '../../support/host.js';

const MARKDOWN = join(folder, 'base.md');
const against = (base, env) =>
  gate(['--threads', '1', '--allocator', 'bump', '--against', base, '--markdown', MARKDOWN, MIXED], env);

beforeEach(reuseWorkers);

test('a failure of the base is reported, and does not fail the change', async () => {
  const { code, report } = await against(VARIANTS, { VARIANT: 'sameBlockTwice' });
  expect([code, report.failures]).toEqual([0, []]);
  expect(report.baseFailures).toMatchObject([{ kind: 'overlap', allocator: VARIANTS }]);
  expect(text(MARKDOWN)).toMatch(/is broken.*Failures of the base.*overlap/s);
});

test.each([
  ['has no allocator yet', join(folder, 'absent', 'mine.mjs')],
  ['does not run', file('unfinished.mjs', 'export function (')],
])('a base that %s passes with a note', async (words, base) => {
  expect((await against(base)).code).toBe(0);
  expect(text(MARKDOWN)).toMatch(new RegExp(`but nothing compared\n\nThe base ${words}`));
});

test('a mistyped name of a built-in base is bad input', async () => {
  expect((await against('explcit')).code).toBe(2);
});

test.skipIf(spawnSync('git', ['--version']).status !== 0)('each side has the commit of its checkout', () => {
  const [current, base] = ['change', 'base'].map((name) => {
    const cwd = join(folder, name);
    const git = (line) => spawnSync('git', line.split(' '), { cwd, encoding: 'utf8' }).stdout.trim();
    mkdirSync(cwd);
    const path = file(`${name}/mine.mjs`, name);
    git('init');
    git('add .');
    git('-c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit -m first');
    return { path, commit: git('rev-parse --short HEAD') };
  });
  file('change/mine.mjs', 'edited');
  expect(commitsOf({ allocator: current.path, against: base.path })).toEqual({
    current: `${current.commit}+changes`,
    base: base.commit,
  });
});
