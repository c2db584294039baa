import { expect, test } from 'vitest';
import { stress } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';
import { CALLS_FAULTS, RARE_FAULTS, withRareFault } from '../../support/rare-faults.js';

test.each(CALLS_FAULTS.slice(0, 2))('%s is found as %s, and shrunk', async (fault, kind, calls) => {
  reuseWorkers();
  const { failures } = await withRareFault(fault);
  expect(failures).toMatchObject([{ kind, scenario: 'calls' }]);
  expect(failures[0].calls.join('\n')).toMatch(calls);
});

test('the printed command shows the same calls again', async () => {
  reuseWorkers();
  const env = { RARE: 'promisesTooMuch' };
  const first = await stress(['--allocator', RARE_FAULTS, '--scenario', 'calls'], env);
  const command = first.stdout.match(/ (--allocator .*?)\)?$/m)[1];
  const second = await stress(command.split(' '), env);
  const callsOf = ({ stdout }) => stdout.match(/thread \d: .*/g);
  expect([first.code, second.code]).toEqual([1, 1]);
  expect(callsOf(first)).toContainEqual(expect.stringContaining('usableSize(b'));
  expect(callsOf(second)).toEqual(callsOf(first));
});
