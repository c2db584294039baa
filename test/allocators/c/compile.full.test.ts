import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import {
  EXAMPLE,
  expectRefusal,
  expectSound,
  noClang,
  planted,
  SHORT,
  score,
  scoreInChild,
} from '../../support/c-allocators.js';
import { file, folder, MIXED, stress } from '../../support/cli.js';
import { fixture, projectPath } from '../../support/paths.js';

const OLD_STYLE = fixture('allocators/c/old-style.c');
const DRIVER_STYLE = fixture('allocators/c/driver-style.c');

describe.skipIf(noClang)('a C allocator', () => {
  it('passes score and stress: the example of the docs', () => expectSound(EXAMPLE, ['--align', '16']));
  // It asserts that its globals are new for each heap, which they are not under mdriver.
  it('passes score and stress: the interface of the 2002 lab', () =>
    expectSound(OLD_STYLE, [], ['a second mm_init']));
  it('passes score and stress: the interface of later labs', () =>
    expectSound(DRIVER_STYLE, ['--align', '16']));

  it('fails as the docs say when the example is broken', async () => {
    const broken = file('broken.c', readFileSync(EXAMPLE, 'utf8').replace('take_off_ring(next);', ''));
    const { report } = await score(broken, [MIXED, '--check-every', '1']);
    const page = readFileSync(projectPath('docs/c-allocators.md'), 'utf8').replace(/\s+/g, ' ');
    expect(page).toContain(report.failures[0].message);
  });

  it('may use all of --heap-size and no more', async () => {
    const fault = 'mem_sbrk(16384 - 120 - 672 - 200); zero = 1';
    const top = 'bool mm_checkheap(int line) { return mem_heapsize() < 16384 || mem_sbrk(1) == (void *)-1; }';
    const { report } = await score(planted({ fault, top }), [SHORT, '--heap-size', '16KiB']);
    expect(report.traces).toMatchObject([{ valid: true, heapBytes: 16384 }]);
  });

  it('hands out addresses past 2^31', async () => {
    const allocator = planted({ fault: 'mem_sbrk(1 << 30); mem_sbrk(1 << 30)' });
    const untimed = file('untimed.rep', '2\n2\n2\n2\na 0 666\na 1 8\n');
    const { report } = await score(allocator, [untimed, '--heap-size', '4GiB']);
    expect(report.traces).toMatchObject([{ valid: true, heapBytes: 2 ** 31 + 680 }]);
  });

  it('is not given free(NULL) when it has the interface of the 2002 lab', async () => {
    expect((await score(OLD_STYLE, [file('null.rep', 'a 0 0\na 1 8\nf 0\n')])).report.failures).toEqual([]);
  });

  it('prints to stderr', async () => {
    const fault = String.raw`char text[8]; snprintf(text, 4, "%d", 12345);
      printf("%p %p %zu %#lx %llu|%5d|%-5s|%05d|%.2f %g %e %c%%%*d %.2s\n", (void *)255, NULL, size, 255ul,
        ~0ull, -3, text, -42, 2.5, 0.5, 1e3, 'x', 3, 7, "abc");
      fprintf(stderr, "plain\n"); puts("\033[2J"); mem_sbrk(-1); perror("sbrk"); fflush(stdout); abort()`;
    const { stderr } = await scoreInChild(planted({ fault }));
    expect(stderr.split('\n')).toEqual([
      '0xff (nil) 666 0xff 18446744073709551615|   -3|123  |-0042|2.50 0.5 1.000000e+03 x%  7 ab',
      'plain',
      '\\x1b[2J',
      'sbrk: Cannot allocate memory',
      '',
    ]);
  });

  it('passes with a checker that only prints', async () => {
    const { code, stderr } = await scoreInChild(
      planted({ top: 'void mm_checkheap(int line) { puts("walked"); }' }),
    );
    expect([code, stderr]).toEqual([0, expect.stringContaining('walked')]);
  });

  it.each([
    ['added to', '#include <stdio.h>\n#define EXTRA 1', 'EXTRA'],
    ['unusable', '#include <sys/mman.h>', '1'],
    ['out of date', 'extern void mm_init(long);', '1'],
  ])('builds beside an mm.h that is %s', async (name, header, value) => {
    mkdirSync(join(folder, name));
    file(`${name}/mm.h`, header);
    file(`${name}/local.h`, `#include "mm.h"\nint local = ${value};`);
    const { code, stderr } = await scoreInChild(planted({ top: '\n#include "local.h"' }, `${name}/-my mm.c`));
    expect([code, stderr]).toEqual([0, '']);
  });

  it("shows the compiler's message, and leaves no folder behind", async () => {
    const temporary = join(folder, 'temporary');
    mkdirSync(temporary);
    const env = { TMPDIR: temporary, TEMP: temporary };
    await expectRefusal(
      planted({ fault: 'oops++' }),
      /^mm\d+\.c:9:\d+: error: .*'oops'\n.*oops\+\+.*\n[ |]+\^/,
      env,
    );
    expect(readdirSync(temporary)).toEqual([]);
  });

  it("shows the linker's message", () =>
    expectRefusal(planted({ fault: 'extern int absent; absent++' }), /undefined symbol: absent/));
  it('needs mm_init', () => expectRefusal(planted({ init: '' }), /must define mm_init\(\)/));
  it('needs wasm-ld', () =>
    expectRefusal(EXAMPLE, /install clang and lld/, { HEAPSTRESS_WASM_LD: 'absent-ld' }));

  it('gets the same score as a .wasm file, which needs no compiler', async () => {
    const wasm = join(folder, 'made.wasm');
    expect(
      spawnSync(process.execPath, [projectPath('dist/allocators/c/make-wasm.js'), EXAMPLE, wasm]).status,
    ).toBe(0);
    const [made, source] = [await score(wasm, [MIXED], { PATH: folder }), await score(EXAMPLE, [MIXED])];
    expect([made.code, made.report.utilization]).toEqual([0, source.report.utilization]);
  });

  it('can be saved as a baseline by gate, and compared with it', async () => {
    const baseline = join(folder, 'baseline.json');
    const gate = (allocator, flag) =>
      stress([
        'gate',
        '--repeatable-only',
        '--threads',
        '2',
        '--allocator',
        allocator,
        flag,
        baseline,
        MIXED,
      ]);
    expect((await gate(EXAMPLE, '--save')).code).toBe(0);
    expect((await gate(EXAMPLE, '--baseline')).code).toBe(0);
    expect((await gate(OLD_STYLE, '--baseline')).code).toBe(1);
  });
});
