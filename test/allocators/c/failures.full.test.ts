import { beforeEach, describe, expect, it } from 'vitest';
import { noClang, planted, SHORT, score, scoreInChild } from '../../support/c-allocators.js';
import { stressJson } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';

const DEEP = 'int deep(int n) { volatile char pad[9000]; pad[0] = n; return deep(n + 1) + pad[0]; }';

beforeEach(reuseWorkers);

describe.skipIf(noClang)('a faulty C allocator', () => {
  it.each([
    ['assert(size < 600)', 'exception', /failed assert\(size < 600\) in mm_malloc, at mm\d+\.c:9/],
    ['abort()', 'exception', /called abort\(\).*at mm_malloc \(mm\d+\.c:9\)/s],
    ['exit(0)', 'thread-exit', /called exit\(0\).*\.c:9/s],
    ['*(int *)-4 = 1', 'exception', /out of bounds, in mm_malloc \(mm\d+\.c:9\)/],
    ['size /= zero', 'exception', /divide by zero.*\.c:9/],
    ['((void **)0)[1] = NULL', 'exception', /0x0*4, through a null pointer/],
    ['zero = ***(int ***)0', 'exception', /out of bounds/],
    ['deep(0)', 'exception', /stack overflow, in deep/],
    ['return (char *)mem_sbrk(664)', 'out-of-bounds', /666 bytes.*mem_sbrk/],
    ['static long long own[99]; return own', 'out-of-bounds', /mem_sbrk/],
    ['static void *volatile lists[4]; lists[size / 166] = NULL', 'out-of-bounds', /past its last global/],
    ['zero++; static int *volatile lists[4]; zero = *lists[size / 166]', 'exception', /out of bounds.*\.c:9/],
    ['while (size) {}', 'hang', /malloc\(\) did not return/],
  ])('is reported for %s', async (fault, kind, text) => {
    const timeout = kind === 'hang' ? ['--timeout', '3s'] : [];
    const { code, report } = await score(planted({ fault, top: DEEP }), [SHORT, ...timeout]);
    const [failure] = report.failures;
    expect([code, failure.kind, failure.line]).toEqual([1, kind, 3]);
    expect(`${failure.message}\n${failure.stack}`).toMatch(text);
  });

  it('is reported on eight threads, though it fails with the lock held', async () => {
    const { report } = await stressJson([
      '--threads',
      '8',
      '--allocator',
      planted({ fault: 'abort()' }),
      SHORT,
    ]);
    expect(report.failures).toMatchObject([{ kind: 'exception', line: 3 }]);
  });

  it('has a write far from a null pointer found by the next check', async () => {
    const { report } = await score(planted({ fault: '((int *)0)[100] = 0' }), [SHORT, '--check-every', '1']);
    expect(report.failures).toMatchObject([{ line: 3, address: 400 }]);
  });

  it.each(['int mm_init(void) { return -1; }', 'bool mm_init(void) { return false; }'])(
    'fails when it has %s',
    async (init) => {
      const { report } = await score(planted({ init }));
      expect(report.failures[0].message).toBe('mm_init() reported that it failed');
    },
  );

  it.each([
    ['bool mm_checkheap(int line) { return !hurt; }', /returned false/],
    ['int mm_checkheap(int verbose) { return hurt; }', /returned 1/],
    ['int mm_checkheap(int verbose) { return hurt ? -1 : 1; }', /returned -1/],
    ['static int mm_check() { return !hurt; }', /returned 0/],
    ['void mm_checkheap(int verbose) { if (hurt) { puts("bad tag"); exit(1); } }', /exit\(1\).*bad tag/],
  ])('has the failing operation found by the checker %s', async (top, message) => {
    const { report } = await score(planted({ top }), [SHORT, '--check-every', '4']);
    expect(report.failures).toMatchObject([
      { kind: 'heap-check', line: 3, message: expect.stringMatching(message) },
    ]);
  });
});

describe.skipIf(noClang)('a C allocator with a likely mistake passes, with a warning', () => {
  it.each([
    ['a second mm_init', { init: 'int mm_init(void) { assert(hurt == 0); hurt = 1; return 0; }' }, []],
    ['does not return a value', { top: 'int lazy(int n) { if (n) return 1; }' }, []],
    ['has no heap checker', {}, ['--check-every', '1']],
  ])('that says "%s"', async (words, parts, flags) => {
    const doubtful = await scoreInChild(planted(parts), [SHORT, ...flags]);
    expect(doubtful).toMatchObject({ code: 0, stderr: expect.stringContaining(words) });
  });

  it('but one without mistakes gets no warning', async () => {
    expect(await scoreInChild(planted({}))).toMatchObject({ code: 0, stderr: '' });
  });
});
