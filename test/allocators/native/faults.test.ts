import { beforeAll, describe, expect, test } from 'vitest';
import { file, stress, stressJson } from '../../support/cli.js';
import { noCc, plantedLibrary } from '../../support/native.js';

const SHORT = file('native-faults.rep', 'a 0 10\na 1 100\na 2 666\nf 0\nr 1 200\nf 1\nf 2\nc 3 666\nf 3\n');

describe.skipIf(noCc)('a native library', () => {
  let library = '';
  beforeAll(() => {
    library = plantedLibrary('libplanted.so');
  });
  const run = (fault, ...args) => stressJson(['--allocator', `${library}:FAULT=${fault}`, ...args, SHORT]);

  test('passes if it is sound, and the report proves whose malloc was called', async () => {
    const { code, report, stderr } = await run('none');
    expect([code, report]).toMatchObject([
      0,
      { ops: 18, config: { library }, latencyNs: { realloc: { count: 2 } } },
    ]);
    expect(Math.min(report.opsPerSecond, report.heldBytes, report.clockNs)).toBeGreaterThan(0);
    expect(stderr).toContain(`(native, ${library})`);
  });

  test.each([
    ['cut', { kind: 'out-of-bounds', line: 3, message: /^malloc\(666\) returned .* not all writable/ }],
    ['short-realloc', { kind: 'realloc-data-lost', line: 5, message: /byte 96 of the 100/ }],
    ['corruption', { kind: 'corruption', line: 5, message: /100-byte block .* at byte 7/ }],
    ['calloc', { kind: 'not-zeroed', line: 8, message: /^calloc\(1, 666\)/ }],
    ['misaligned', { kind: 'misaligned', line: 3, message: /--align 4/ }],
    ['null', { kind: 'null-result', line: 3, message: /^malloc\(666\) returned null \(0\)$/ }],
    [
      'segfault',
      { kind: 'crash', line: 3, signal: 'SIGSEGV', message: /^malloc\(666\) crashed with SIGSEGV/ },
    ],
    ['stack', { kind: 'crash', line: 3, signal: 'SIGSEGV', message: /^malloc\(666\)/ }],
    [
      'abort',
      { kind: 'crash', line: 3, output: 'first line\nbad <chunk>', message: /SIGABRT.*bad <chunk>$/ },
    ],
    ['exit', { kind: 'thread-exit', line: 3, message: /exit code 7/ }],
  ])('fails for %s', async (fault, { message, ...failure }) => {
    const { code, report } = await run(fault, '--threads', '1');
    expect([code, report.failures]).toMatchObject([
      1,
      [{ ...failure, thread: 0, trace: 'native-faults.rep' }],
    ]);
    expect(report.failures[0].message).toMatch(message);
  });

  test('fails for a race', async () => {
    const trace = file('race.rep', 'a 0 666\nf 0\n');
    const { report } = await stressJson(['--allocator', `${library}:FAULT=race`, trace]);
    expect(report.failures).toMatchObject([{ kind: 'overlap', line: 1 }]);
  });

  test('fails if it crashes while it loads', async () => {
    const { report } = await run('crash-at-load');
    expect(report.failures).toMatchObject([
      { kind: 'crash', thread: null, message: 'loading the library aborted with SIGABRT' },
    ]);
  });

  test('is never measured as glibc if it does not load, or has no malloc', async () => {
    const prefixed = plantedLibrary('lib prefixed.so', '-DPREFIXED');
    for (const [name, message] of [
      ['libabsent.so.9', /cannot load the allocator libabsent.so.9: .*No such file/],
      ['./libabsent.so', /no such file/],
      [file('libtext.so', 'This is no library. '.repeat(9)), /invalid ELF header/],
      [prefixed, /does not define malloc.*--symbol malloc=NAME/s],
    ]) {
      expect(await stress(['--allocator', name, SHORT])).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(message),
      });
    }
    const { report } = await stressJson([
      '--allocator',
      `${prefixed}:FAULT=short-realloc`,
      '--symbol',
      'malloc=my_malloc',
      SHORT,
    ]);
    expect(report).toMatchObject({
      config: { library: prefixed },
      failures: [{ kind: 'realloc-data-lost' }],
    });
  });

  test('needs cc, and says so', async () => {
    const { code, stderr } = await stress(['--allocator', 'system', SHORT], { CC: 'absent-cc' });
    expect([code, stderr]).toEqual([2, expect.stringContaining('install gcc or clang')]);
  });
});
