import { expect, test } from 'vitest';
import { stress } from '../support/cli.js';

test.each([
  [['help'], 'stress [options]'],
  [['--banana', '--help', '--version'], 'stress [options]'],
  [['score', 'help'], 'stress score'],
  [['--threads', '2', 'gate', '-h'], 'stress gate'],
  [['trace', 'info', '--help'], 'stress trace info'],
])('%j prints the help of "%s"', async (args, usage) => {
  expect(await stress(args)).toEqual({
    code: 0,
    stdout: expect.stringContaining(`Usage: ${usage}`),
    stderr: '',
  });
});

test('--version after a command prints only the version', async () => {
  expect(await stress(['score', '--version'])).toEqual(await stress(['--version']));
});
