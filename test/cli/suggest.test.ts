import { expect, test } from 'vitest';
import { stress } from '../support/cli.js';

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

test.each(['score.rep', '--banana'])(
  '%s is close to no command or flag, and gets no suggestion',
  async (arg) => {
    expect(await stress([arg])).toMatchObject({
      code: 2,
      stderr: expect.not.stringContaining('Did you mean'),
    });
  },
);
