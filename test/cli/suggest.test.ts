import { expect, test } from 'vitest';
import { FROM_CHECKOUT, stress } from '../support/cli.js';

test.each([
  [['scroe', '--formula', 'pku'], '"node dist/cli/main.js score"'],
  [['--threads', '2', 'layout'], '"node dist/cli/main.js layouts"'],
  [['trace', 'improt', 'a.log'], '"node dist/cli/main.js trace import"'],
  [['trace', 'generate', 'tiny', '--sede', '1'], '--seed?'],
  [['--thraeds', '2'], '--threads?'],
  [['score', '--formla=pku'], '--formula?'],
  [['--no-thread-cahce'], '--no-thread-cache?'],
])('%j gets a suggestion', async (args, meant) => {
  expect(await stress(args, FROM_CHECKOUT)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`Did you mean ${meant}`),
  });
});

test.each(['score.rep', '--banana'])(
  '%s is close to no command or flag, and gets no suggestion',
  async (arg) => {
    expect(await stress([arg])).toMatchObject({
      code: 2,
      stderr: expect.not.stringContaining('Did you mean'),
    });
  },
);
