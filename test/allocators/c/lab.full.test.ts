import { chmodSync, existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, it } from 'vitest';
import {
  EXAMPLE,
  expectRefusal,
  noClang,
  noLlvm19,
  planted,
  SHORT,
  score,
} from '../../support/c-allocators.js';
import { file, folder, stress, stressJson } from '../../support/cli.js';

const MAKEFILE = 'CFLAGS = -O2 -DNDEBUG\nOBJS = mdriver.o mm.o memlib.o list.o clock.o\nmdriver: $(OBJS)\n';

describe.skipIf(noClang)('a lab solution', () => {
  it("is built as its handout's Makefile and config.h say", async () => {
    mkdirSync(join(folder, 'lab'));
    file('lab/Makefile', MAKEFILE);
    file('lab/config.h', '#define ALIGNMENT 16\n#define MAX_HEAP (1 << 20)\n');
    file('lab/memlib.h', 'void *mem_sbrk(int increment);');
    file('lab/list.c', 'unsigned long round_up(unsigned long size) { return (size + 15) & -16; }');
    file('lab/clock.c', 'this file is not needed, and must not be compiled');
    const source = `#include <assert.h>
#include "memlib.h"
unsigned long round_up(unsigned long);
int mm_init(void) { assert(0); return 1lu << 32 >> 32 == 1 ? 0 : -1; }
void *mm_malloc(unsigned long size) { return mem_sbrk(round_up(size)); }
void mm_free(void *block) {}`;
    const { report, stdout } = await score(file('lab/mm.c', source));
    expect(report).toMatchObject({
      ok: true,
      warnings: [],
      config: { align: 16, build: { pointerBits: 64 } },
    });
    expect(report.traces[0].heapSize).toBe(1 << 20);
    expect(stdout).toMatch(/64 bits, -DNDEBUG, list\.c from Makefile.*align 16 from config\.h/s);
  });

  describe('that keeps only the low 32 bits of a pointer', () => {
    const source = (base) => `#include <string.h>
#include "memlib.h"
typedef struct { unsigned next, size, more[6]; } header_t;
static unsigned first;
__attribute__((noinline)) unsigned size_in(header_t copy) { return copy.size; }
int mm_init(void) { first = 0; return mem_sbrk(8) == (void *)-1 ? -1 : 0; }
void *mm_malloc(size_t size) {
  header_t *block = (header_t *)((char *)${base} + first);
  if (first && size_in(*block) >= size) return first = block->next, block + 1;
  block = memset(mem_sbrk(sizeof *block + (size + 7) / 8 * 8), 0, sizeof *block);
  return block->size = size, block + 1;
}
void mm_free(void *payload) { header_t *block = (header_t *)payload - 1; block->next = first; first = (unsigned)(long)block; }`;
    const trace = file('reuse.rep', 'a 0 96\nf 0\na 1 80\nr 1 200\na 2 8');

    it.each([
      ['mem_heap_lo()', {}],
      ['0x800000000', {}],
      ...(noLlvm19 ? [] : [['0x800000000', { HEAPSTRESS_CLANG: 'clang-19' }]]),
    ])("passes where its handout's memlib.c puts the heap, with the base %s and %j", async (base, env) => {
      mkdirSync(join(folder, 'high'), { recursive: true });
      file('high/Makefile', MAKEFILE);
      file('high/memlib.c', 'void mem_init(void) { heap = mmap((void *)0x800000000, MAX_HEAP); }');
      const allocator = file('high/mm.c', source(base));
      expect((await score(allocator, [trace], env)).report.traces).toMatchObject([
        { valid: true, heapBytes: 8 + 128 + 232 },
      ]);
      expect((await stress(['explore', '--schedules', '5', '--allocator', allocator, trace], env)).code).toBe(
        0,
      );
    });

    it('passes without its handout too', async () => {
      const { report } = await score(file('alone.c', source('mem_heap_lo()')), [
        trace,
        '--pointer-bits',
        '64',
      ]);
      expect(report).toMatchObject({ ok: true, traces: [{ heapBytes: 8 + 128 + 232 }] });
    });
  });

  it('gets a warning when no Makefile gives the width, and the width matters', async () => {
    const allocator = planted({ fault: 'mem_sbrk(1000 * sizeof(size_t))' });
    expect((await score(allocator)).report.warnings).toEqual([
      expect.stringMatching(/32 bits.*64-bit pointers it has a util/),
    ]);
    expect((await score(allocator, [SHORT, '--pointer-bits', '32'])).report.warnings).toEqual([]);
  });

  it('is valid with a stale heap checker, unless --check-every asks for it', async () => {
    const allocator = planted({ top: 'void mm_checkheap(int verbose) { assert(!hurt); }' });
    const { code, report } = await score(allocator);
    expect([code, report.warnings]).toEqual([0, [expect.stringContaining('heap checker complains')]]);
    expect((await score(allocator, [SHORT, '--check-every', '1'])).code).toBe(1);
    expect((await score(allocator, [SHORT, '--fail-on-warning'])).code).toBe(1);
  });

  it.each(['32', '64'])('may map and unmap pages, with %s bits', async (bits) => {
    const source = `#include "memlib.h"
int mm_init(void) { return 0; }
void *mm_malloc(size_t size) { return mem_map(4096); }
void mm_free(void *block) { mem_unmap(block, size_to_unmap); }`;
    const trace = file('pages.rep', 'a 0 100\na 1 100\nf 0\na 2 100\nf 1\nf 2');
    const run = (size) =>
      score(file('pages.c', source), [trace, '--pointer-bits', bits, `--cflags=-Dsize_to_unmap=${size}`]);
    expect((await run(4096)).report.traces).toMatchObject([{ valid: true, heapBytes: 8192 }]);
    expect((await run(100)).report.failures).toMatchObject([{ kind: 'exception', line: 3 }]);
  });

  it('is told which line wrote into a payload', async () => {
    const allocator = planted({
      top: 'static void put(char *at) { *at = 0; }',
      fault: 'put((char *)mem_heap_lo() + 3)',
    });
    const stack = expect.stringMatching(/^at put \(mm\d+\.c:6\)\nat mm_malloc \(mm\d+\.c:9\)/);
    const expected = { kind: 'corruption', message: expect.stringMatching(/by put \(mm\d+\.c:6\)/), stack };
    expect((await score(allocator)).report.failures).toMatchObject([expected]);
    expect(
      (await stressJson(['--threads', '1', '--allocator', allocator, SHORT])).report.failures,
    ).toMatchObject([expected]);
  });

  it('may have its functions in another file, under other names', async () => {
    const other = file(
      'other.c',
      'void *sbrk(long); void *get(unsigned long size) { return sbrk((size + 7) & -8); } void put(void *block) {}',
    );
    const flags = [
      '--source',
      other,
      '--symbol',
      'malloc=get',
      '--symbol',
      'free=put',
      '--pointer-bits',
      '64',
    ];
    expect((await score(file('main.c', 'int unrelated;'), [SHORT, ...flags])).report).toMatchObject({
      ok: true,
    });
    expect((await stress(['--allocator', other, '--symbol', 'maloc=get'])).stderr).toContain(
      '--symbol must be like',
    );
  });
});

describe.skipIf(noClang || process.platform === 'win32')('the compiler', () => {
  const onPath = (name) =>
    process.env.PATH.split(':')
      .map((place) => join(place, name))
      .find(existsSync);

  it('is found under a name with a version, and one that is too old is named', async () => {
    const bin = join(folder, 'bin');
    const env = { PATH: bin, HEAPSTRESS_CLANG: '', HEAPSTRESS_WASM_LD: '' };
    mkdirSync(bin);
    chmodSync(file('bin/clang', '#!/bin/sh\necho clang version 9.0.1'), 0o755);
    await expectRefusal(EXAMPLE, /version 9, which is too old.*apt install clang lld/s, env);
    for (const tool of ['clang', 'wasm-ld']) symlinkSync(onPath(tool), join(bin, `${tool}-77`));
    expect((await score(EXAMPLE, [SHORT], env)).code).toBe(0);
  });

  it('may be given by a relative path', async () => {
    expect((await score(EXAMPLE, [SHORT], { HEAPSTRESS_CLANG: relative('.', onPath('clang')) })).code).toBe(
      0,
    );
  });

  it.skipIf(noLlvm19).each([
    ['clang-19', 'wasm-ld-19'],
    ['clang', 'wasm-ld-19'],
  ])('may be %s with %s, whose 64-bit table older Nodes refuse', async (clang, linker) => {
    const env = { HEAPSTRESS_CLANG: clang, HEAPSTRESS_WASM_LD: linker };
    expect((await score(EXAMPLE, [SHORT, '--pointer-bits', '64'], env)).code).toBe(0);
  });

  it.skipIf(noLlvm19)('is refused for 64 bits with a linker that is too old for it', async () => {
    const linker = file('old-ld', '#!/bin/sh\necho LLD 14.0.6');
    chmodSync(linker, 0o755);
    const env = { HEAPSTRESS_CLANG: 'clang-19', HEAPSTRESS_WASM_LD: linker };
    const { code, stderr } = await score(EXAMPLE, [SHORT, '--pointer-bits', '64'], env);
    expect([code, stderr]).toEqual([2, expect.stringContaining('need wasm-ld 19 or later, and this is 14')]);
  });
});
