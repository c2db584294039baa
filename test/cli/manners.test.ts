import { spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import stringWidth from 'string-width';
import { describe, expect, test } from 'vitest';
import { progressLine } from '../../dist/commands/common/console.js';
import { file, folder, MIXED, start, stress, VARIANTS } from './harness.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const QUICK = ['--threads', '2', MIXED];
const RUNS = {
  stress: QUICK,
  score: ['score', '-v', MIXED],
  gate: ['gate', '--repeatable-only', '--against', 'shared', ...QUICK],
  layouts: ['layouts', '--layout', 'pow2', '--repeats', '1', '--duration', '5ms', ...QUICK],
  info: ['trace', 'info', MIXED],
  explore: ['explore', '--schedules', '3', MIXED],
};

/** The environment for a run that starts with `code` on its main thread. */
function preloading(name, code) {
  const guarded = `import { isMainThread } from 'node:worker_threads'; if (isMainThread) { ${code} }`;
  return { NODE_OPTIONS: `--import=${pathToFileURL(file(`${name}.mjs`, guarded))}` };
}
const terminal = (columns) =>
  preloading(`tty${columns}`, `Object.assign(process.stdout, { isTTY: true, columns: ${columns} });`);

test.each([
  [['scroe', '--formula', 'pku'], '"stress score"'],
  [['--threads', '2', 'layout'], '"stress layouts"'],
  [['trace', 'improt', 'a.log'], '"stress trace import"'],
  [['trace', 'generate', 'tiny', '--sede', '1'], '--seed?'],
  [['--thraeds', '2'], '--threads?'],
  [['score', '--formla=pku'], '--formula?'],
  [['--no-thread-cahce'], '--no-thread-cache?'],
])('%j gets a suggestion', async (args, meant) => {
  expect(await stress(args)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`Did you mean ${meant}`),
  });
});

test.each(['score.rep', '--banana'])('%s gets no far-fetched suggestion', async (arg) => {
  expect(await stress([arg])).toMatchObject({ code: 2, stderr: expect.not.stringContaining('Did you mean') });
});

test("--version is the package's", async () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  expect(await stress(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
});

test('a terminal gets colour, unless NO_COLOR is set', async () => {
  const env = { ...terminal(80), TERM: 'xterm', FORCE_COLOR: '' };
  expect((await stress(QUICK, { ...env, NO_COLOR: '' })).stdout).toContain('\x1b[');
  expect((await stress(QUICK, env)).stdout).not.toContain('\x1b');
});

describe('narrow terminals', () => {
  test.each([...Object.values(RUNS), ['--help'], ['gate', '-h']].map((args) => [args]))(
    '%j fits 40 columns',
    async (args) => {
      const { code, stdout } = await stress(args, terminal(40));
      const lines = stdout.split('\n').filter((line) => !line.includes('SharedHeap.create'));
      expect([code, lines.length > 5]).toEqual([0, true]);
      expect(lines.filter((line) => stringWidth(line) > 40)).toEqual([]);
    },
  );

  test('the command to paste stays on one line', async () => {
    const { stdout } = await stress(['--allocator', VARIANTS, ...QUICK], {
      ...terminal(40),
      VARIANT: 'sameBlockTwice',
    });
    expect(stdout).toMatch(/^ {2}stress --allocator .*mixed\.rep/m);
  });

  test('an error breaks between words', async () => {
    const env = preloading('stderr', 'Object.assign(process.stderr, { isTTY: true, columns: 40 });');
    expect((await stress(['scroe'], env)).stderr).toBe(
      'error: "scroe" is not a command or a\n  file. Did you mean "stress score"?\n',
    );
  });

  test.each([10, 24, 40, 60])('the progress bar stops short of column %i', (columns) => {
    expect(stringWidth(progressLine('a rather long stage', 1, columns))).toBeLessThan(columns);
  });
});

describe('abrupt ends', () => {
  test.each(
    [
      ...Object.values(RUNS),
      [...QUICK, '--json', '-'],
      ['--help'],
      ['completion', 'zsh'],
      ['trace', 'generate', 'tiny'],
    ].map((a) => [a]),
  )('%j survives a closed pipe', async (args) => {
    const { child, done } = start(args);
    child.stdout.destroy();
    expect(await done).toMatchObject({ code: 0, stderr: expect.not.stringMatching(/error|EPIPE/i) });
  });

  test.each([
    ['thrown', 'process.stdout.write = () => { throw new TypeError("planted"); };'],
    ['uncaught', 'process.stdout.write = () => setImmediate(() => { throw new TypeError("planted"); });'],
    ['rejected', 'process.stdout.write = () => Promise.reject(new TypeError("planted"));'],
  ])('an internal error, %s, is no verdict', async (name, code) => {
    const run = await stress(QUICK, preloading(name, code));
    expect(run).toMatchObject({ code: 70, stderr: expect.stringMatching(/itself failed.*planted/s) });
  });

  test.skipIf(!existsSync('/dev/full'))(
    'a full stdout is named, and the report file is still written',
    () => {
      const [full, path] = [openSync('/dev/full', 'w'), join(folder, 'despite.json')];
      const run = spawnSync(process.execPath, [MAIN, ...QUICK, '--json', path], {
        stdio: ['ignore', full, 'pipe'],
      });
      closeSync(full);
      expect([run.status, `${run.stderr}`]).toEqual([2, expect.stringContaining('the disk is full')]);
      expect(JSON.parse(readFileSync(path, 'utf8')).ok).toBe(true);
    },
  );

  test.skipIf(process.platform === 'win32').each([
    ['SIGTERM', 143],
    ['SIGKILL', null],
  ])('%s leaves the earlier report whole', async (signal, code) => {
    const path = file('earlier.json', 'earlier');
    const chatty = file('chatty.mjs', `console.error('up'); export * from '${pathToFileURL(VARIANTS)}';`);
    const { child, done } = start([...QUICK, '--allocator', chatty, '--duration', '60s', '--json', path]);
    child.stderr.once('data', () => child.kill(signal));
    expect((await done).code).toBe(code);
    expect(readFileSync(path, 'utf8')).toBe('earlier');
    expect(readdirSync(folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
  });
});

describe('completion', () => {
  const DRIVERS = {
    bash: (line) =>
      `COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _heapstress; echo "\${COMPREPLY[@]}"`,
    zsh: (line) => `words=(${line}); CURRENT=$#words; PREFIX=$words[-1]; _heapstress`,
  };
  const ZSH_STAND_INS = `compdef() { }; compset() { false }; _files() { print -l $PREFIX*(N) }
compadd() { shift; print -l -- \${(M)@:#$PREFIX*} }\n`;

  for (const [shell, driver] of Object.entries(DRIVERS)) {
    test.skipIf(spawnSync(shell, ['--version']).status !== 0)(
      `${shell} completes commands, flags and files`,
      async () => {
        file('scratch.rep', '');
        const script = (shell === 'zsh' ? ZSH_STAND_INS : '') + (await stress(['completion', shell])).stdout;
        const offers = (line) =>
          `${spawnSync(shell, ['-c', script + driver(line)], { cwd: folder }).stdout}`.trim().split(/\s+/);
        expect(script).toContain('_heapstress stress heapstress');
        expect(offers('stress sc')).toEqual(expect.arrayContaining(['score', 'scratch.rep']));
        expect(offers('heapstress score --form')).toEqual(['--formula']);
        expect(offers('stress trace gen')).toEqual(['generate']);
        expect(offers('stress trace import --p')).toEqual(['--pid']);
        expect(offers('stress --no-')).toEqual(['--no-thread-cache']);
      },
    );
  }

  test('another shell is refused', async () => {
    expect(await stress(['completion', 'fish'])).toMatchObject({ code: 2, stdout: '' });
  });
});
