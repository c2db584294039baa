import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runTraceInfo, runTraceRecord } from '../../../dist/index.js';
import { stress } from '../../support/cli.js';
import { projectPath } from '../../support/paths.js';
import { countOfSize, has, known, linesOf, markedLines, newOutput } from '../../support/record.js';

async function recorded(args, output = newOutput()) {
  const result = await runTraceRecord({ command: [known(), ...args], output });
  const [info] = (await runTraceInfo({ traces: [output] })).traces;
  return { ...result, info, output, lines: linesOf(output) };
}

describe.skipIf(!has('cc'))('recording a program whose calls are known', () => {
  test('gives each call exactly, and leaves errno and failures as they are', async () => {
    const page = Number(execFileSync('getconf', ['PAGESIZE']));
    const { lines, exitCode, traces } = await recorded(['calls']);
    expect(exitCode).toBe(0);
    // A failed call uses up no id.
    expect(lines.join(', ')).toBe(
      `a 0 11, c 1 12, r 0 200000, m 2 64 13, m 3 128 256, m 4 32 15, m 5 ${page} 16, m 6 ${page} ${page}, a 7 18, f 7, f 0, f 2, f 1`,
    );
    expect(traces).toMatchObject([{ ops: 13, threads: 1, counts: { failedCalls: 3 } }]);
  });

  test("keeps each call's thread, and ends a thread after its destructors", async () => {
    const { lines } = await recorded(['hand-over']);
    expect(markedLines(lines).join(', ')).toBe(
      '0: a 0 7001, 1: f 0, 1: a 1 7002, 1: a 2 7003, 1: f 1, 1: e, 0: f 2',
    );
  });

  test("a busy thread's free comes after the other thread's malloc", async () => {
    const lines = markedLines((await recorded(['batch'])).lines);
    expect(lines.filter((line) => line !== '1: e')).toEqual(['1: a 0 7001', '0: f 0']);
  });

  test('orders racing threads so that nothing needs repair, and compresses', async () => {
    const { traces, info } = await recorded(['race'], newOutput('app.rep.gz'));
    expect(Object.values(traces[0].counts).filter(Boolean)).toEqual([]);
    expect(info).toMatchObject({ threads: 5, reallocs: 80_000 - 8, ops: traces[0].ops });
  });

  test.each([
    [11, 'SIGSEGV'],
    [9, 'SIGKILL'],
  ])('keeps every call before signal %i', async (number, signal) => {
    expect(await recorded(['signal', `${number}`])).toMatchObject({ signal, info: { ops: 200 } });
  });

  test('gives a busy child its own file, and a quiet one none', async () => {
    const { lines, traces, output } = await recorded(['fork']);
    expect([lines.length, countOfSize(lines, 77)]).toEqual([21, 10]);
    expect(readdirSync(dirname(output))).toEqual([`app-known-${traces[1].pid}.rep`, 'app.rep']);
    expect(traces[1]).toMatchObject({ ops: 6000, counts: { unknownFrees: 1 } });
  });
});

test.each([
  [['--', 'true'], /name a file for the trace with -o/],
  [['-o', '-', '--', 'true'], /stdout belongs to the program/],
  [['-o', 'app.rep'], /name the program to record/],
  [['-o', 'no-such-folder/app.rep', '--', 'true'], /its folder does not exist/],
  [['-o', 'app.rep', '--duration', '0', '--', 'true'], /duration must be above zero/],
])('trace record %j is refused', async (args, message) => {
  expect(await stress(['trace', 'record', ...args])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

test('the packaged recordings have threads that free for each other', async () => {
  const { traces } = await runTraceInfo({ traces: [projectPath('traces/threaded')] });
  expect(traces.map(({ threads, crossFrees }) => threads > 2 && crossFrees > 0)).toEqual([true, true]);
});
