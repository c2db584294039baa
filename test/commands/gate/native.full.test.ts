import { describe, expect, test } from 'vitest';
import { EXAMPLE } from '../../support/c-allocators.js';
import { file, MIXED } from '../../support/cli.js';
import { checkOf, gate, text } from '../../support/gate.js';
import { has } from '../../support/record.js';

const COUNTS = ['--repeatable-only', MIXED];

/** The C library's malloc, with `change` before each call. */
const wrapping = (name, change = '') =>
  file(
    name,
    `#include <stdlib.h>
    #include <string.h>
    void *mm_malloc(size_t size) { ${change}; return memset(malloc(size), 1, size); }
    void mm_free(void *block) { free(block); }`,
  );

describe.skipIf(!process.env.CI && !has('cc'))('the gate on a native allocator', () => {
  test('does not judge resident memory as a count, and says what it cannot count', async () => {
    const path = file('native.json', '');
    expect((await gate(['--allocator', 'system', '--save', path, ...COUNTS])).code).toBe(0);
    const { code, report } = await gate(['--allocator', 'system', '--baseline', path, ...COUNTS]);
    expect([code, report.checks.map(({ metric }) => metric)]).toEqual([0, ['integrity']]);
    expect(report.warnings.join()).toMatch(
      /utilization of system is not counted.*work of system is not counted/,
    );
  });

  test('counts the utilization of a lab solution', async () => {
    const wasteful = file('wasteful.c', text(EXAMPLE).replace('request + TAGS +', 'request + 200 + TAGS +'));
    const against = (allocator) =>
      gate(['--native', '--allocator', allocator, '--against', EXAMPLE, ...COUNTS]);
    expect(checkOf((await against(EXAMPLE)).report, 'utilization')).toMatchObject({
      change: 0,
      verdict: 'pass',
    });
    expect(checkOf((await against(wasteful)).report, 'utilization').verdict).toBe('fail');
  });

  test.each([
    ['peakHeapBytes', 'size += 20000'],
    ['throughput', 'for (volatile int spin = 0; spin < 3000; spin++) {}'],
  ])('fails a loss of %s', async (metric, change) => {
    const sides = ['--allocator', wrapping('worse.c', change), '--against', wrapping('base.c')];
    const { code, report } = await gate(['--native', ...sides, MIXED]);
    expect([code, checkOf(report, metric).verdict]).toEqual([1, 'fail']);
  });

  test('does not compare what a JavaScript allocator measures in another way', async () => {
    const { report } = await gate([
      '--allocator',
      'system',
      '--against',
      'shared',
      '--max-time',
      '1s',
      MIXED,
    ]);
    const compared = (metric) => checkOf(report, metric).baseline !== null;
    expect(['peakHeapBytes', 'p99', 'throughput'].map(compared)).toEqual([false, false, true]);
  });

  test('excuses a base whose file is missing, but not a library that is not installed', async () => {
    const against = (base) => gate(['--allocator', 'system', '--against', base, ...COUNTS]);
    expect((await against('./absent/libmine.so:A=1')).report.baseProblem).toContain(
      'libmine.so does not exist',
    );
    expect((await against('libabsent.so.2')).code).toBe(2);
  });
});
