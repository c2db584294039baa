// Starts the program in each way, and runs what it prints in a shell whose `stress` is another program.
import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { file, folder, MAIN, MIXED, VARIANTS } from '../support/cli.js';
import { projectPath } from '../support/paths.js';

const root = join(folder, 'paste here');
const at = (path) => join(root, path);
const ARGS = `--allocator '${VARIANTS}' --threads 1 mixed.rep`;

function link(target, path) {
  mkdirSync(dirname(at(path)), { recursive: true });
  symlinkSync(target, at(path));
}

/** Does what `npm install` and `npm install --global` do with a folder. */
function install() {
  chmodSync(MAIN, 0o755);
  for (const name of ['stress', 'heapstress']) {
    link(MAIN, `global/${name}`);
    link('../heapstress/dist/cli/main.js', `app/node_modules/.bin/${name}`);
  }
  link(projectPath(''), 'app/node_modules/heapstress');
  for (const name of ['node', 'npm', 'npx']) link(join(dirname(process.execPath), name), `tools/${name}`);
  for (const name of ['decoy', 'app/sub', 'bare']) mkdirSync(at(name));
  for (const name of ['app', 'bare']) copyFileSync(MIXED, at(`${name}/mixed.rep`));
  writeFileSync(at('decoy/stress'), '#!/bin/sh\necho decoy; exit 99\n', { mode: 0o755 });
  writeFileSync(at('app/package.json'), JSON.stringify({ scripts: { check: 'stress' } }));
}

function shell(command, cwd, folders = []) {
  const PATH = [...['decoy', ...folders, 'tools'].map(at), '/usr/bin', '/bin'].join(delimiter);
  const env = { PATH, HOME: root, VARIANT: 'sameBlockTwice', npm_config_offline: 'true' };
  return spawnSync('/bin/sh', ['-c', command], { cwd: at(cwd), env, encoding: 'utf8' });
}

const FAILED_AGAIN = { status: 1, stdout: expect.stringContaining('overlap') };

describe.skipIf(process.platform === 'win32')('a printed command works when it is pasted', () => {
  if (process.platform !== 'win32') install();

  test.each([
    ['npx stress', 'app', [], /^npx heapstress /],
    ['npx heapstress', 'app', [], /^npx heapstress /],
    ['node_modules/.bin/stress', 'app', [], /^npx heapstress /],
    ['npm run -s check --', 'app', [], /^npx heapstress /],
    ['npm run -s check --', 'app/sub', [], /^\(cd '.*app' && npx heapstress /],
    ['heapstress', 'bare', ['global'], /^heapstress /],
    ['../global/stress', 'bare', [], /^node .*main\.js'? /],
    [`node '${MAIN}'`, 'bare', [], /^node .*main\.js'? /],
  ])('after %s in %s', (start, cwd, folders, beginning) => {
    const { repeat } = JSON.parse(shell(`${start} ${ARGS} --json -`, cwd, folders).stdout);
    expect(repeat).toMatch(beginning);
    expect(shell(repeat, cwd, folders)).toMatchObject(FAILED_AGAIN);
  });

  test('from the terminal and from a Markdown report', () => {
    const { stdout } = shell(`npx stress ${ARGS} --markdown report.md`, 'app');
    for (const text of [stdout, readFileSync(at('app/report.md'), 'utf8')])
      expect(shell(/^.*--seed.*$/m.exec(text)[0], 'app')).toMatchObject(FAILED_AGAIN);
  });

  test('each of those of explore', () => {
    const racy = projectPath('test/fixtures/allocators/races/classes.mjs');
    const { stdout } = shell(`FAULT=bump npx stress explore --allocator '${racy}' --seed 1 mixed.rep`, 'app');
    const commands = [...stdout.matchAll(/^To .*:\n(.*)$/gm)].map(([, command]) => command);
    expect(commands).toHaveLength(2);
    for (const command of commands) expect(shell(`FAULT=bump ${command}`, 'app')).toMatchObject(FAILED_AGAIN);
  });

  test('an example of the help, and the guess at a mistyped command', () => {
    const examples = shell(`node '${MAIN}' score --help`, 'bare').stdout.split('Examples:\n')[1];
    const [example] = /^ {2}[^#](.*\\\n)*.*/m.exec(examples);
    const [, guess] = /mean\s"(.*)"/s.exec(shell(`node '${MAIN}' scroe`, 'bare').stderr);
    for (const command of [example, guess])
      expect(shell(`${command} --help`, 'bare').stdout).toContain('Usage: stress score');
  });

  test('the hint in a result of the library', () => {
    const options = JSON.stringify({
      allocator: VARIANTS,
      threads: 1,
      traces: [file('damaged.rep', 'a 0 8\na 1 8\nf 0\n')],
    });
    const script = `import { runStress } from 'heapstress'; console.log((await runStress(${options})).notes[0]);`;
    writeFileSync(at('app/run.mjs'), script);
    const [, command] = /"(.*)"/.exec(shell('VARIANT=metadataInPayload node run.mjs', 'app').stdout);
    expect(shell(`${command} --help`, 'app').stdout).toContain('Usage: stress explore');
  });
});
