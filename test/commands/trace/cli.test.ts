import { mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { runTraceInfo } from '../../../dist/index.js';
import { file, folder, start, stress, stressInChild } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';

const logFile = (name) => fixture(`logs/${name}`);
const rep = (lines) => `${lines.replaceAll(';', '\n')}\n`;
const CALLS = rep(
  'a 0 11;a 1 21;a 2 33;a 3 44;a 4 55;r 0 6000;f 4;f 1;a 5 21;f 5;a 6 0;f 6;a 7 96;f 7;f 2;f 3;f 0',
);

test('import reads gzip from stdin, and says what it dropped', async () => {
  const { child, done } = start(['trace', 'import', '-']);
  Readable.from([gzipSync(readFileSync(logFile('calls.mtrace')))]).pipe(child.stdin);
  expect(await done).toEqual({
    code: 0,
    stdout: CALLS,
    stderr: expect.stringMatching(/dropped 4 calls: failed/),
  });
});

test.skipIf(process.platform === 'win32')('SIGHUP during an import leaves no temporary file', async () => {
  const place = mkdtempSync(join(folder, 'hangup-'));
  const { child, done } = start(['trace', 'import', '-', '-o', join(place, 'app.rep')]);
  // More than a pipe holds, so the import is under way when this has been written.
  await new Promise((resolve) => child.stdin.write('1: malloc 0x10 8\n'.repeat(60_000), resolve));
  expect(readdirSync(place)).toHaveLength(1);
  child.kill('SIGHUP');
  expect([(await done).code, readdirSync(place)]).toEqual([129, []]);
});

test('generate keeps to its flags, and writes the same to stdout and to gzip', async () => {
  const args = 'trace generate queue --ops 500 --min-size 1KiB --max-size 2KiB --seed 3'.split(' ');
  const path = join(folder, 'queue.rep.gz');
  const [{ stdout }] = await Promise.all([stressInChild(args), stress([...args, '-o', path])]);
  expect(gunzipSync(readFileSync(path)).toString()).toBe(stdout);
  const [{ ops, sizes }] = (await runTraceInfo({ traces: [path] })).traces;
  expect([ops, sizes.map(({ to }) => to)]).toEqual([500, [1024, 2048]]);
});

test('info counts sizes, and lifetimes through reallocs', async () => {
  const path = file('known.rep', rep('a 0 4;a 1 0;f 1;r 0 3;r 2 1;r 0 0;f -1'));
  const { stdout, stderr } = await stress(['trace', 'info', path, '--json', '-']);
  const [info] = JSON.parse(stdout).traces;
  expect(info).toMatchObject({ ops: 7, mallocs: 2, reallocs: 3, frees: 2, peakLiveBytes: 4, neverFreed: 1 });
  const rows = (buckets) => buckets.map(({ from, to, count }) => `${from}-${to}:${count}`).join(' ');
  expect(rows(info.sizes)).toBe('0-0:2 1-1:1 2-2:0 3-4:2');
  expect(rows(info.lifetimes)).toBe('1-1:1 2-2:0 3-4:0 5-8:1');
  expect(stderr).toMatch(/known.rep: valid[\s\S]*3 to 4 +2 +40.0%/);
});

test.each([
  [[], /needs record, import, generate or info/],
  [['import'], /name one log/],
  [['generate', 'nope'], /unknown workload/],
  [['info', file('twice.rep', rep('a 0 1;f 0;f 0'))], /twice.rep:3: double free/],
])('trace %j exits with 2', async (args, message) => {
  expect(await stress(['trace', ...args])).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
