import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FROM_CHECKOUT, stress } from '../support/cli.js';
import { fixture } from '../support/paths.js';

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

// After an intended change, `npx vitest run test/cli/help.test.ts --update` writes the files again.
test.each(readdirSync(fixture('help')))('the help is that of %s', async (name) => {
  const command = name.replace('.txt', '').split('-').slice(1);
  const { stdout } = await stress([...command, '--help'], FROM_CHECKOUT);
  await expect(stdout).toMatchFileSnapshot(fixture(`help/${name}`));
});
