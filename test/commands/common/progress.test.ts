import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { endProgress, showBar } from '../../../dist/commands/common/console.js';
import { Shrinker } from '../../../dist/engine/sequences/shrink.js';
import { listenToPhases, splitProgress } from '../../../dist/util/progress.js';
import { noClang, planted, SHORT } from '../../support/c-allocators.js';
import { file, folder, stress } from '../../support/cli.js';

afterEach(() => {
  endProgress();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

/** What a log gets from these reports, each of which is a label, a fraction and a time in seconds. */
function logOf(...reports) {
  vi.stubEnv('TERM', 'dumb');
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  for (const [label, fraction, seconds] of reports) showBar(label, fraction, 1000 * seconds);
  return write.mock.calls.map(([line]) => line);
}

test('a log gets a line every ten seconds, with the time left', () => {
  const reports = Array.from({ length: 26 }, (_, second) => ['timing', second / 128, second]);
  expect(logOf(...reports)).toEqual([
    'progress: timing 7%, about 118 s left\n',
    'progress: timing 15%, about 108 s left\n',
  ]);
});

test('a phase that is interrupted keeps its estimate, and one that starts again gets a new one', () => {
  expect(logOf(['a', 0, 0], ['b', 0, 5], ['a', 1 / 32, 10], ['a', 0, 11], ['a', 0.5, 21])).toEqual([
    'progress: a 3%, about 5 min left\n',
    'progress: a 50%, about 10 s left\n',
  ]);
});

test('the progress of parts that run at once never falls', () => {
  const seen = [];
  const [first, second] = splitProgress(2, (fraction) => seen.push(fraction));
  first(0.5);
  second(1);
  first(0);
  first(1);
  expect(seen).toEqual([0.25, 0.75, 0.75, 1]);
});

/** The labels of the bars that a command draws. Its clock jumps, so that no bar comes too soon to be drawn. */
async function barsOf(...args) {
  let now = 0;
  vi.spyOn(Date, 'now').mockImplementation(() => 1000 * ++now);
  const { stderr } = await stress(args, { TERM: 'xterm' }, { stderr: 80 });
  return [...new Set(stderr.match(/[a-z]+(?= +[█░]+ \d\d?%)/g))];
}

test('generating, loading and importing a long trace each show a bar', async () => {
  const trace = join(folder, 'long.rep');
  const log = file('long.mtrace', `= Start\n${'@ [0x1] + 0x10 0x20\n@ [0x1] - 0x10\n'.repeat(32_000)}`);
  const generate = ['trace', 'generate', 'tiny', '--ops', '270000', '-o', trace];
  expect(await barsOf(...generate)).toEqual(['generating', 'writing']);
  expect(await barsOf('trace', 'info', trace)).toEqual(['loading']);
  expect(await barsOf('trace', 'import', log, '-o', trace)).toEqual(['importing']);
});

test.skipIf(noClang)('compiling shows a bar', async () => {
  expect(await barsOf('score', '--allocator', planted({ fault: 'no C' }), SHORT)).toEqual(['compiling']);
});

test('shrinking reports its progress', async () => {
  const labels = new Set();
  listenToPhases((label) => labels.add(label));
  const operations = [{ thread: 0, call: 'malloc', block: 0, size: 99 }];
  await new Shrinker({ threads: 1, operations }, async () => undefined).shrink();
  expect([...labels]).toEqual(['shrinking']);
});
