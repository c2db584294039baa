import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runTraceImport } from '../../../dist/index.js';
import { file, folder } from '../../support/cli.js';
import { imported, logFile, rep } from './imported.js';

const CALLS = {
  mtrace: rep(
    'a 0 11;a 1 21;a 2 33;a 3 44;a 4 55;r 0 6000;f 4;f 1;a 5 21;f 5;a 6 0;f 6;a 7 96;f 7;f 2;f 3;f 0',
  ),
  valgrind: rep(
    'a 0 11;c 1 21;m 2 64 33;m 3 128 44;a 4 55;r 0 6000;f 4;f 1;a 5 21;f 5;a 6 0;f 6;m 7 32 96;f 7;f 2;f 3;f 0',
  ),
};

test.each([
  ['mtrace', { failedCalls: 4 }],
  ['valgrind', { failedCalls: 5, nullFrees: 78, otherProcessCalls: 78, otherLines: 6 }],
])("a C program's %s log gives its calls", async (format, counts) => {
  expect(await imported(logFile(`calls.${format}`))).toEqual({
    format,
    ops: 17,
    text: CALLS[format],
    counts,
  });
});

const NEWS = '24;72;64 128;64 256;24;64 384;5';

test.each([
  ['new.mtrace', '24;72;128;256;24;384;5'],
  ['new.valgrind', `72704;${NEWS}`],
  ['new-3.27.valgrind', `72704;${NEWS}`],
  ['new.ltrace', NEWS],
  ['new-demangled.ltrace', NEWS],
])('%s gives every form of new and delete', async (name, expected) => {
  const { text, ops, counts } = await imported(logFile(name));
  const sizes = [...text.matchAll(/^[am] \d+ (.+)/gm)].map(([, size]) => size);
  expect(sizes.join(';')).toBe(expected);
  expect([ops, counts.unknownFrees]).toEqual([2 * sizes.length, undefined]);
});

test("valgrind 3.27's aligned calls are kept, and its valloc, which has no size", async () => {
  expect(await imported(logFile('threads-3.27.valgrind'))).toMatchObject({
    text: rep('m 0 64 200;f 0;m 1 128 256;f 1;c 2 21;c 3 272;m 4 4096 4096;f 4;r 2 5000;r 2 6000;f 2'),
    counts: { callsWithoutSize: 1 },
  });
});

test('a forked child can be chosen, and its free of an inherited block is dropped', async () => {
  const child = await imported(logFile('calls.valgrind'), 2645);
  expect(child).toMatchObject({ text: rep('a 0 777;f 0'), counts: { unknownFrees: 1 } });
});

test.each([
  [
    '= Start;- 0x10;< 0x20;> 0x30 0x8;+ 0x30 0x9;< 0x30',
    'a 0 8;f 0;a 1 9',
    { unknownFrees: 1, unknownReallocs: 1, missingFrees: 1, unfinishedCalls: 1 },
  ],
  ['--1-- malloc(5)x = 7;hello = 0x10;free(0x10)', 'a 0 5', { otherLines: 1 }],
  ['--1-- malloc(5)--2-- malloc(6) = 0x20; = 0x10;--1-- free(0x10)', 'a 0 5;f 0', { otherProcessCalls: 1 }],
  ['--1-- malloc(5)--2-- free(0x20); = 0x10', 'a 0 5', { otherProcessCalls: 1 }],
  ['--1-- malloc_usable_size(0x0)malloc(5) = 0x10;--1-- malloc_usable_size(0x10) = 5', 'a 0 5', {}],
  ['--1--  = 0x1000;--1-- free(0x1000)', 'm 0 4096 4096;f 0', { callsWithoutSize: 1 }],
  ['--1-- reallocarray(0x0,5,7) = 0x1000;--1--  = 0x1000', 'a 0 35', {}],
  ['--1-- calloc(18446744073709551615,9) = 0x1000', 'm 0 4096 4096', { failedCalls: 1, callsWithoutSize: 1 }],
  ['--1-- posix_memalign(0x1FF0, 4, 8) = 0;--1-- memalign(24, 8) = 0x20', 'm 0 32 8', { failedCalls: 1 }],
])('the unusual log %s is imported', async (log, lines, counts) => {
  const result = await imported(file('odd.log', rep(log)));
  expect([result.text, result.counts]).toEqual([rep(lines), counts]);
});

test.each(['calls.mtrace', 'calls.valgrind'])('%s cut anywhere, or shuffled, still loads', async (name) => {
  const log = readFileSync(logFile(name), 'utf8');
  const cut = fc.asyncProperty(fc.integer({ min: 60, max: log.length }), async (end) => {
    const { text, counts } = await imported(file('cut.log', log.slice(0, end)));
    expect(CALLS[name.split('.')[1]].startsWith(text)).toBe(true);
    expect(counts.cutOffLines).toBe(log[end - 1] === '\n' ? undefined : 1);
  });
  const lines = log.split('\n');
  const shuffled = fc.asyncProperty(
    fc.shuffledSubarray(lines.filter((line) => line !== '= Start')),
    async (some) => {
      const { ops } = await imported(file('shuffled.log', [...lines.slice(0, 2), ...some, ''].join('\n')));
      expect(ops).toBeGreaterThan(0);
    },
  );
  for (const property of [cut, shuffled]) await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('a refused log leaves the old output, and no temporary file', async () => {
  const output = file('kept.rep', 'a 0 1\n');
  const cutOff = gzipSync(readFileSync(logFile('calls.valgrind'))).subarray(0, -9);
  for (const [log, message] of [
    [file('prose.log', 'hello\n'), /not a log of/],
    [file('empty.log', '= Start\n'), /no successful allocation/],
    [file('cut.gz', cutOff), /damaged or cut-off gzip/],
    [join(folder, 'missing.log'), /missing.log: no such file/],
    [output, /overwrite its own log/],
  ]) {
    await expect(runTraceImport({ log, output })).rejects.toThrow(message);
  }
  expect(readFileSync(output, 'utf8')).toBe('a 0 1\n');
  expect(readdirSync(folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
});
