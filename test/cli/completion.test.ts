import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { file, folder, stress } from '../support/cli.js';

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
