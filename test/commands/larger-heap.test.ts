import { beforeEach, expect, test } from 'vitest';
import { MIXED, stressJson } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';
import { fixture } from '../support/paths.js';

const RESERVING = ['--allocator', fixture('allocators/reserving.mjs'), MIXED];
const failureOf = async (env, ...args) => (await stressJson([...RESERVING, ...args], env)).report.failures[0];

beforeEach(reuseWorkers);

test.each([
  ['--heap-size is given', {}, ['--heap-size', '512MiB'], /raise --heap-size$/],
  ['no heap serves', { SPAN: '5000' }, [], /the largest heap \(.*\) was tried too$/],
  ['a size is always refused', { SPAN: '0', FAULT: 'null' }, [], /was tried too$/],
  ['a second try would pass', { SPAN: '0', FAULT: 'null-once' }, [], /in a heap of 256 MiB/],
  ['every block takes far too much', { SPAN: '0', FAULT: 'blow-up' }, [], /in a heap of 256 MiB/],
])('a null is a failure if %s', async (_, env, args, message) => {
  expect(await failureOf(env, ...args)).toMatchObject({
    kind: 'null-result',
    message: expect.stringMatching(message),
  });
});
