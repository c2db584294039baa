import { beforeEach, expect, test } from 'vitest';
import { MIXED, stress, stressJson } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';
import { fixture } from '../support/paths.js';

const UNALIGNED = ['--allocator', fixture('allocators/unaligned.mjs'), MIXED];

beforeEach(reuseWorkers);

test.each([
  ['1', /use --align 1$/],
  ['4', /use --align 4, or --align 1 if/],
])(
  'blocks aligned to %s are misaligned by default, and the failure names the flag',
  async (ALIGNMENT, advice) => {
    const { report } = await stressJson([...UNALIGNED, '--threads', '1'], { ALIGNMENT });
    expect(report.failures[0]).toMatchObject({ kind: 'misaligned', message: expect.stringMatching(advice) });
  },
);

test.each(['one-byte-short', 'race'])('with --align 1, the fault %s is found', async (FAULT) => {
  const { report } = await stressJson([...UNALIGNED, '--align', '1', '--rounds', '20'], { FAULT });
  expect(report.failures[0].kind).toMatch(FAULT === 'race' ? /overlap|corruption|realloc/ : 'overlap');
  expect(report.repeat).toContain('--align 1');
});

test.each([[[]], [['score']], [['explore']], [['compare']], [['layouts']], [['gate', '--against', 'bump']]])(
  '%j refuses --align 4 for built-in allocators',
  async (command) => {
    expect(await stress([...command, '--align', '4', MIXED])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--align 4 is only for an allocator of your own'),
    });
  },
);
