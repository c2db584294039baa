// C and C++ files built with --native.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { EXAMPLE, noClang, planted, SHORT, score, scoreInChild } from '../../support/c-allocators.js';
import { file, folder, MIXED, stress, stressJson } from '../../support/cli.js';
import { has } from '../../support/record.js';

const lacks = (compiler) => !process.env.CI && !has(compiler);
const NATIVE = ['--native', '--pointer-bits', '64'];
const scoreNatively = (path, ...args) => score(path, [SHORT, ...NATIVE, ...args]);

function handout(kind, files, solution = {}) {
  const name = `native-${kind}`;
  mkdirSync(join(folder, name));
  for (const [path, text] of Object.entries(files)) file(`${name}/${path}`, text);
  return planted(solution, `${name}/mm.c`);
}

describe.skipIf(lacks('cc'))('a lab solution with --native', () => {
  test('has a heap as large as its break, and needs no clang', async () => {
    const { report } = await score(planted({}), [SHORT, ...NATIVE], { HEAPSTRESS_CLANG: 'absent' });
    expect(report.traces[0]).toMatchObject({ valid: true, heapBytes: 16 + 104 + 672 + 200 });
    expect(report.traces[0].runs).toBeGreaterThan(1);
    expect(report.traces[0].seconds).toBeLessThan(60);
  });

  test('passes every scenario that runs natively', async () => {
    const args = ['--allocator', EXAMPLE, ...NATIVE, '--threads', '2', '--scenario', 'all', MIXED];
    expect((await stressJson(args)).report).toMatchObject({ ok: true, failures: [] });
  });

  test.each([
    ['crash', '*(volatile int *)0 = 1'],
    ['null-result', 'return NULL'],
    ['overlap', 'mem_sbrk(672); return mem_heap_lo()'],
    ['misaligned', 'return (char *)mem_sbrk(680) + 4'],
    ['out-of-bounds', 'return mem_sbrk(8)'],
  ])('fails with %s on the line at fault', async (kind, fault) => {
    const { code, report } = await scoreNatively(planted({ fault }));
    expect([code, report.failures]).toMatchObject([1, [{ kind, line: 3 }]]);
  });

  test.each([
    ['int mm_init(void) { return -1; }', 1],
    ['bool mm_init(void) { return false; }', 1],
    ['bool mm_init(void) { return true; }', 0],
    ['void mm_init(void) {}', 0],
  ])('reads the answer of %s', async (init, code) => {
    expect((await scoreNatively(planted({ init }))).code).toBe(code);
  });

  test.each([
    'bool mm_checkheap(int line) { return !hurt; }',
    'int mm_check(void) { return mem_heapsize() > 600; }',
    'int mm_check(void) { return mem_heapsize() < 600; }',
    'void mm_checkheap(int verbose) { assert(!hurt); }',
  ])('hears the complaint of %s', async (top) => {
    const path = planted({ top });
    expect((await scoreNatively(path, '--check-every', '2')).report.failures).toMatchObject([{ line: 3 }]);
    const { code, report } = await scoreNatively(path);
    expect([code, report.warnings]).toEqual([0, [expect.stringContaining('its heap checker complains')]]);
  });

  test('is built as its handout says', async () => {
    const path = handout(
      'lab',
      {
        Makefile: 'CFLAGS = -Og -DFROM_MAKE=0\nmdriver: mdriver.o mm.o helper.o\n',
        'helper.c': 'int helper(void) { return FROM_MAKE; }',
        'config.h': '#define ALIGNMENT 8\n#define MAX_HEAP (1<<20)\n',
      },
      { init: 'int helper(void); int mm_init(void) { return helper(); }' },
    );
    const wasteful = file('wasteful.rep', 'a 0 100000\nf 0\n'.repeat(11));
    const { report } = await score(path, [SHORT, wasteful, '--native']);
    expect(report.config.build.fromHandout[0]).toBe('64 bits, -DFROM_MAKE=0, -Og, helper.c from Makefile');
    expect(report.failures).toMatchObject([{ trace: expect.stringContaining('wasteful'), line: 21 }]);
  });

  test.skipIf(lacks('clang'))('is built with clang if its Makefile calls that', async () => {
    const Makefile = 'mdriver: mdriver.o mm.o\nmm.o: mm.c\n\tclang -c mm.c\n';
    const path = handout('clang', { Makefile }, { top: 'int version = __clang_major__;' });
    expect((await score(path, [SHORT, '--native'], { CC: '' })).code).toBe(0);
  });

  test('that may need 32 bits is refused, or gets a warning', async () => {
    const narrow = handout('narrow', { Makefile: 'CFLAGS = -m32\nmdriver: mdriver.o mm.o\n' });
    expect(await score(narrow, [SHORT, '--native'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('its Makefile asks for 32'),
    });
    expect((await score(planted({}), [SHORT, '--native'])).stderr).toContain('written for 32');
  });

  test('on mem_map has a heap as large as the most that was mapped', async () => {
    const source = `#include "memlib.h"
      int mm_init(void) { return 0; }
      void *mm_malloc(size_t size) {
        char *pages = mem_map(3 * mem_pagesize());
        mem_unmap(pages + mem_pagesize(), 2 * mem_pagesize());
        return pages;
      }
      void mm_free(void *block) { mem_unmap(block, mem_pagesize()); }`;
    const { report } = await scoreNatively(file('mapping.c', source));
    expect(report.traces[0]).toMatchObject({ valid: true, heapBytes: 5 * 4096 });
  });

  test('that cannot be built gets the reason', async () => {
    const errorOf = async (fault) => (await scoreNatively(planted({ fault }))).stderr;
    expect(await errorOf('nonsense here')).toMatch(/cannot compile .*\.c:9:\d+: error/);
    expect(await errorOf('void absent(void); absent()')).toContain('undefined symbol: absent');
  });
});

describe.skipIf(lacks('cc'))('another allocator with --native', () => {
  const run = async (name, source, ...args) =>
    (await score(file(name, source), [MIXED, '--native', ...args])).report;

  test('may be called malloc, and the C library never calls it', async () => {
    const source = `#include <stdlib.h>
      #include <string.h>
      #include <sys/mman.h>
      static _Thread_local int depth, is_attached;
      void mm_thread_init(void) { is_attached = 1; }
      void *malloc(size_t size) {
        if (depth++ || !is_attached) abort();
        static char *volatile copy;
        if (!copy) copy = strdup("from the C library");
        size_t *block = mmap(0, size + 16, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        *block = size + 16;
        depth--;
        return block + 2;
      }
      void free(void *block) { if (block) munmap((size_t *)block - 2, ((size_t *)block)[-2]); }`;
    expect((await run('plain.c', source, '--thread-safe')).failures).toEqual([]);
    expect((await run('short.c', source.replace('block + 2', 'block + 4096'))).ok).toBe(false);
  });

  test('may take a region from heapstress.h', async () => {
    const source = `#include <heapstress.h>
      static char *next, *end;
      void mm_init(void) { size_t bytes; next = heapstress_region(&bytes); end = next + bytes; }
      void *mm_malloc(size_t size) { size = (size + 15) & -16; return size > end - next ? 0 : (next += size) - size; }
      void mm_free(void *block) {}`;
    expect((await run('region.c', source)).traces[0].valid).toBe(true);
  });

  test.skipIf(lacks('c++'))('may be C++, where std::bad_alloc is a null', async () => {
    const source = `#include <new>
      #include <cstddef>
      namespace pool {
        void *allocate(std::size_t size) { if (size == 666) throw std::bad_alloc(); return new char[size]; }
        void free(void *block) { delete[] static_cast<char *>(block); }
      }`;
    const { report } = await score(file('pool.cc', source), [
      SHORT,
      '--native',
      '--symbol',
      'malloc=pool::allocate',
    ]);
    expect(report.failures).toMatchObject([{ kind: 'null-result', line: 3 }]);
  });
});

describe.skipIf(noClang)('the WebAssembly build offers --native', () => {
  test.each([
    ['inline assembly', '__asm__("bsr %%eax, %%eax" ::: "eax")', {}],
    ['a missing function', 'int getloadavg(double *, int); getloadavg(0, 0)', {}],
    ['a missing clang', '', { HEAPSTRESS_CLANG: 'absent' }],
  ])('for %s', async (_, fault, env) => {
    const { code, stderr } = await scoreInChild(planted({ fault }), [SHORT], env);
    expect([code, stderr]).toEqual([2, expect.stringContaining('--native')]);
  });
});

test.each(['explore', 'layouts'])('%s refuses --native', async (command) => {
  const { code, stderr } = await stress([command, '--native', '--allocator', EXAMPLE]);
  expect([code, stderr]).toEqual([2, expect.stringContaining('native')]);
});
