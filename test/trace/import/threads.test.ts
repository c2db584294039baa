import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Transcript } from '../../../dist/trace/import/transcript.js';
import { file } from '../../support/cli.js';
import { imported, logFile, rep } from './imported.js';

const importLines = (lines, pid?) => imported(file('threads.log', rep(lines)), pid);

/** Numbers the threads from 1, in their order. */
function renumbered(text) {
  const threads = [...new Set(text.match(/^t \d+$/gm))];
  return text.replace(/^t \d+$/gm, (line) => `t ${threads.indexOf(line) + 1}`);
}

test('a transcript names a thread only when it changes, and ends only one that has made a call', () => {
  const transcript = new Transcript();
  transcript.malloc(16, 1, 'calloc');
  transcript.switchTo(9);
  transcript.endThread();
  transcript.switchTo(0);
  transcript.malloc(32, 2, 24);
  const id = transcript.startRealloc(16);
  transcript.switchTo(7);
  transcript.malloc(16, 3, 2 ** 40);
  transcript.endThread();
  transcript.free(16);
  transcript.switchTo(0);
  transcript.finishRealloc(id, 16, 48, 4);
  transcript.realloc(48, 0, 5);
  transcript.free(48);
  expect(transcript.take()).toBe(rep(`c 0 1;m 1 32 2;t 7;m 2 ${2 ** 30} 3;e;t 7;f 2;t 0;r 0 4;f 0`));
});

test.each(['threads.ltrace', 'threads-stderr.ltrace'])(
  '%s keeps its threads, without the child',
  async (name) => {
    const { format, text, counts } = await imported(logFile(name));
    expect(renumbered(text)).toBe(
      rep('t 1;m 0 64 200;f 0;m 1 128 256;f 1;c 2 21;t 2;m 3 4096 300;f 3;r 2 5000;e;t 1;r 2 6000;f 2;e'),
    );
    expect([format, counts]).toMatchObject(['ltrace', { callsWithoutAddress: 1, otherProcessCalls: 3 }]);
  },
);

test("a log made as the manual says has libc's own calls too, each once", async () => {
  const { text, counts } = await imported(logFile('threads-symbols.ltrace'));
  expect(text).toMatch(
    /m 0 64 200\nf 0\nm 1 128 256\nf 1\nc 2 21\nc 3 \d+\n.*r 2 5000\n.*r 2 6000\nf 2\ne\n$/s,
  );
  expect(counts.missingFrees).toBeUndefined();
});

test('a forked child of an ltrace log can be chosen', async () => {
  const pid = Number(/(\d+) \S+malloc\(777/.exec(readFileSync(logFile('threads.ltrace'), 'utf8'))[1]);
  expect((await imported(logFile('threads.ltrace'), pid)).text).toBe(rep(`t ${pid};a 0 777;f 0;e`));
  await expect(imported(logFile('threads.ltrace'), 5)).rejects.toThrow(
    /no successful allocation by process 5/,
  );
});

test.each([
  [
    'a free that is still under way',
    '1 malloc(5) = 0x10;1 free(0x10 <unfinished ...>;2 malloc(6) = 0x10;1 <... free resumed> ) = <void>;2 free(0x10) = <void>',
    't 1;a 0 5;f 0;t 2;a 1 6;f 1',
    {},
  ],
  [
    'a realloc that is still under way',
    '1 malloc(5) = 0x10;1 realloc(0x10, 99 <unfinished ...>;2 malloc(6) = 0x10;1 <... realloc resumed> ) = 0x80;2 free(0x80) = <void>',
    't 1;a 0 5;t 2;a 1 6;t 1;r 0 99;t 2;f 0',
    {},
  ],
  [
    'a thread that is killed in a call',
    '1 malloc(5) = 0x10;2 realloc(0x10, 9 <no return ...>;2 +++ killed by SIGKILL +++;1 free(0x10) = <void>;1 malloc(7 <unfinished ...>',
    't 1;a 0 5;f 0',
    { unfinishedCalls: 2 },
  ],
  [
    'a new that throws',
    '_Znwm(-8, 1 <unfinished ...>;malloc(-8) = nil;malloc(144) = 0x10;free(0x10) = <void>',
    'a 0 144;f 0',
    { failedCalls: 1 },
  ],
  [
    'a realloc that calls free',
    'malloc(5) = 0x10;realloc(0x10, 0 <unfinished ...>;free@libc.so.6(0x10) = <void>;<... realloc resumed> ) = 0',
    'a 0 5;f 0',
    {},
  ],
  [
    'the names that ltrace swaps inside glibc',
    'libc.so.6->realloc(3, 7) = 0x5500000;libc.so.6->calloc(89128960, 99) = 0x5600000',
    'c 0 21;r 0 99',
    {},
  ],
  [
    'calls that only look like allocations',
    'malloc(5) = 0x10;puts("malloc(6) = 0x20") = 17;xmalloc(7) = 0x30;Pool::free(0x10) = 0;_ZnwmPv(8, 0x10) = 0x10;operator new(unsigned long, void*)(8, 0x10) = 0x10',
    'a 0 5',
    { otherLines: 5 },
  ],
  [
    'output before a line, and a failed posix_memalign',
    'no line end, [pid 4] 12:00:01 malloc(5) = 0x10;[pid 4] posix_memalign(0x7ff0, 3, 8, 0) = 22',
    't 4;a 0 5',
    { failedCalls: 1 },
  ],
  [
    'a child that starts a program',
    '1 malloc(5) = 0x10;2 --- Called exec() ---;2 malloc(6) = 0x10',
    't 1;a 0 5',
    { otherProcessCalls: 1 },
  ],
  [
    "each of Android's calls",
    '7: malloc 0xb400007000000010 5;7: calloc 0x20 3 7 100 110;8: memalign 0x40 64 9;8: realloc 0x50 0x7000000010 99;8: thread_done 0x0 120;7: realloc 0x0 0x20 0;7: free 0x0;7: malloc 0x0 8;7: malloc 0x60',
    't 7;a 0 5;c 1 21;t 8;m 2 64 9;r 0 99;e;t 7;f 1',
    { nullFrees: 1, failedCalls: 1, otherLines: 1 },
  ],
  [
    'two reallocs that are logged with their addresses already swapped',
    '1: malloc 0x10 1;2: malloc 0x20 2;1: realloc 0x20 0x10 3;2: realloc 0x10 0x20 4;1: free 0x20',
    't 1;a 0 1;t 2;a 1 2;t 1;r 0 3;t 2;r 1 4;t 1;f 0',
    {},
  ],
  [
    'a free that by its time is not the late one',
    '1: malloc 0x10 1 10 11;1: malloc 0x10 2 20 21;2: free 0x10 30 31',
    't 1;a 0 1;f 0;a 1 2;t 2;f 1',
    { missingFrees: 1 },
  ],
])('%s is imported', async (_, log, lines, counts) => {
  const result = await importLines(log);
  expect([result.text, result.counts]).toEqual([rep(lines), counts]);
});

test.each(['\r', '\r\n'])('lines may end with %j', async (end) => {
  const { text, counts } = await imported(file('ends.log', `1: malloc 0x10 1${end}1: free 0x10${end}`));
  expect([text, counts]).toEqual([rep('t 1;a 0 1;f 0'), {}]);
});

test('an Android log has no process to choose', async () => {
  await expect(importLines('1: malloc 0x10 1', 1)).rejects.toThrow(/android log has no process ids/);
});

test('a late free is found anywhere in a long Android log', async () => {
  const round = '1: malloc 0x10 1;2: malloc 0x10 2;1: free 0x10;2: free 0x10;';
  const { ops, counts } = await importLines(
    `3: malloc 0x20 1;3: free 0x20;${round.repeat(33_000)}1: thread_done 0x0`,
  );
  expect([ops, counts]).toEqual([132_002, {}]);
});

/** Threads share a few addresses. Each step begins a thread's call or logs its end. Sizes tell the blocks apart. */
function simulate(steps) {
  const unused = [];
  const [logs, calls] = [
    { ltrace: [], android: [] },
    { 1: [], 2: [], 3: [] },
  ];
  const [own, ends] = [{}, {}];
  let [top, size] = [0, 0];
  const take = () => unused.pop() ?? `0x${++top}0`;
  for (const [thread, resizes] of [...steps, [1], [2], [3]]) {
    if (ends[thread]) {
      ends[thread]();
      ends[thread] = undefined;
    } else if (resizes !== undefined) {
      const [from, bytes] = [own[thread], ++size];
      const name = !from ? 'malloc' : resizes ? 'realloc' : 'free';
      const to = name === 'free' ? undefined : take();
      if (from) unused.push(from);
      own[thread] = to;
      const args = [from, to && bytes].filter(Boolean);
      logs.ltrace.push(`${thread} ${name}(${args.join(', ')} <unfinished ...>`);
      calls[thread].push(to ? `${from ? 'r' : 'a'} ${bytes}` : 'f');
      ends[thread] = () => {
        logs.ltrace.push(`${thread} <... ${name} resumed> ) = ${to ?? '<void>'}`);
        logs.android.push(`${thread}: ${name} ${[to, ...args].filter(Boolean).join(' ')}`);
      };
    }
  }
  return { logs, calls };
}

test.each(['ltrace', 'android'])(
  'however the calls of threads overlap, an %s log gives each its own',
  async (format) => {
    const step = fc.tuple(fc.integer({ min: 1, max: 3 }), fc.boolean());
    const property = fc.asyncProperty(fc.array(step, { minLength: 40, maxLength: 80 }), async (steps) => {
      const { logs, calls } = simulate(steps);
      const { text, counts } = await importLines(logs[format].join(';'));
      const [found, blocks] = [{ 1: [], 2: [], 3: [] }, {}];
      let thread = '';
      for (const [letter, id, size] of text
        .trim()
        .split('\n')
        .map((line) => line.split(' '))) {
        if (letter === 't') thread = id;
        else {
          if (letter === 'a') blocks[thread] = id;
          expect(id).toBe(blocks[thread]);
          found[thread].push(size ? `${letter} ${size}` : letter);
        }
      }
      expect([found, counts]).toEqual([calls, {}]);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  },
);
