import stringWidth from 'string-width';
import { describe, expect, test } from 'vitest';
import { progressLine } from '../../dist/commands/common/console.js';
import { FROM_CHECKOUT, MIXED, SHORT_RUN, stress, VARIANTS } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';
import { expectToFit40Columns } from '../support/report-readers.js';

const QUICK = ['--threads', '2', MIXED];
// The commands that run an allocator are checked in commands/released-json.test.ts, which runs them anyway.
const RUNS = {
  info: ['trace', 'info', MIXED],
  help: ['--help'],
  'the help of gate': ['gate', '-h'],
};

test('a terminal gets colour, unless NO_COLOR is set', async () => {
  reuseWorkers();
  const env = { TERM: 'xterm', FORCE_COLOR: '' };
  expect((await stress(SHORT_RUN, { ...env, NO_COLOR: '' }, { stdout: 80 })).stdout).toContain('\x1b[');
  expect((await stress(SHORT_RUN, env, { stdout: 80 })).stdout).not.toContain('\x1b');
});

describe('narrow terminals', () => {
  test.each(Object.keys(RUNS))('%s fits 40 columns', async (name) => {
    expectToFit40Columns(
      await stress(RUNS[name], name.includes('help') ? FROM_CHECKOUT : {}, { stdout: 40 }),
    );
  });

  test('the command to paste stays on one line', async () => {
    reuseWorkers();
    const { stdout } = await stress(
      ['--allocator', VARIANTS, ...QUICK],
      { VARIANT: 'sameBlockTwice' },
      { stdout: 40 },
    );
    expect(stdout).toMatch(/^ {2}\S.* --allocator .*mixed\.rep/m);
  });

  test('an error breaks between words', async () => {
    expect((await stress(['scroe'], FROM_CHECKOUT, { stderr: 40 })).stderr).toBe(
      'error: "scroe" is not a command or a\n  file. Did you mean "node\n  dist/cli/main.js score"?\n',
    );
  });

  test.each([10, 24, 40, 60])('the progress bar stops short of column %i', (columns) => {
    expect(stringWidth(progressLine('a rather long stage', 1, columns))).toBeLessThan(columns);
  });
});
