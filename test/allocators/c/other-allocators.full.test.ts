// Allocators that are no lab solutions, each in the form in which people publish them.
import { chmodSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { expectRefusal, noClang, planted, SHORT, score } from '../../support/c-allocators.js';
import { file, folder, MIXED, stress, stressInChild, stressJson } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';

const ROUND = '(size + 15) / 16 * 16';
const NO_FREE = 'void free(void *block) {}';
const bump = (name, top, body = '') =>
  file(
    name,
    `#include <unistd.h>\n${top}\nvoid *malloc(size_t size) { ${body}; return sbrk(${ROUND}); }\n${NO_FREE}`,
  );

async function reportOf(allocator, ...args) {
  const { report, stderr } = await stressJson(['--threads', '2', '--allocator', allocator, ...args]);
  if (!report) throw new Error(stderr);
  return report;
}

describe.skipIf(noClang)('an allocator for WebAssembly', () => {
  const source = (makeRoom) => `extern unsigned char __heap_base;
static unsigned char *next = &__heap_base;
void *malloc(unsigned long size) {
  unsigned char *block = next;
  next += ${ROUND};
  ${makeRoom}
  return block;
}
${NO_FREE}`;
  const IS_BEYOND = '(unsigned long)next > __builtin_wasm_memory_size(0) * 65536';
  const large = file('large.rep', 'a 0 100\na 1 1000000\na 2 100');

  it.each([
    ['grows its memory', `while (${IS_BEYOND}) if (__builtin_wasm_memory_grow(0, 1) == -1) return 0;`],
    ['takes its memory as it is', `if (${IS_BEYOND}) return 0;`],
  ])('passes if it %s', async (_, makeRoom) => {
    const { report } = await score(file('wasm.c', source(makeRoom)), [large]);
    expect(report.failures).toEqual([]);
    expect(report.traces[0].utilization).toBeGreaterThan(0.9);
    expect(report.traces[0].utilization).toBeLessThanOrEqual(1);
  });

  it('fails if it grows its memory too little', async () => {
    const { report } = await score(
      file('wasm.c', source(`if (${IS_BEYOND}) __builtin_wasm_memory_grow(0, 1);`)),
      [large],
    );
    expect(report.failures).toMatchObject([{ kind: 'out-of-bounds', line: 2 }]);
  });
});

describe.skipIf(noClang)('an allocator that is given a region', () => {
  const TAKE = `char *block = pool->next; if (${ROUND} > pool->end - block) return 0; pool->next += ${ROUND}; return block;`;
  const POOL = '#include <stddef.h>\ntypedef struct { _Alignas(16) char *next, *end; } pool_t;';
  const WITH_HANDLE = `${POOL}
pool_t *pool_create(void *base, size_t bytes) { *(pool_t *)base = (pool_t){(char *)base + 32, (char *)base + bytes}; return base; }
void *pool_malloc(pool_t *pool, size_t size) { ${TAKE} }
void pool_free(pool_t *pool, void *block) {}`;
  const WITH_INIT = `${POOL}
static pool_t *pool;
int tiny_init(void *base, void *limit) { pool = base; *pool = (pool_t){(char *)base + 32, limit}; return 1; }
void *tiny_alloc(size_t size) { ${TAKE} }
void tiny_free(void *block) {}`;
  const WITH_CLASS = `#include <cstddef>
namespace my {
struct Pool { Pool(void *base, size_t bytes) : next((char *)base), end(next + bytes) {} void *allocate(size_t); void free(void *); char *next, *end; };
void *Pool::allocate(size_t size) { Pool *pool = this; ${TAKE} }
void Pool::free(void *block) {}
}`;
  /** What a user would write for YOUR_INIT, YOUR_MALLOC and YOUR_FREE, and for the handle. */
  const CALLS = {
    'pool.c': [
      'heap = pool_create(region, bytes)',
      'pool_malloc(heap, size)',
      'pool_free(heap, block)',
      'static pool_t *heap;',
    ],
    'tiny.c': ['tiny_init(region, region + bytes)', 'tiny_alloc(size)', 'tiny_free(block)', ''],
    'class.cc': [
      'static my::Pool pool(region, bytes); heap = &pool',
      'heap->allocate(size)',
      'heap->free(block)',
      'static my::Pool *heap;',
    ],
  };

  /** These allocators need an aligned region. */
  function filledIn(lines, [init, malloc, free, handle], region = 'heapstress_region') {
    return lines
      .join('\n')
      .replace('heapstress_odd_region', region)
      .replace(/\/\* Keep a handle.*/, handle)
      .replace('YOUR_INIT(region, bytes)', init)
      .replace('YOUR_MALLOC(size)', malloc)
      .replace('YOUR_FREE(block)', free);
  }

  it.each([
    ['pool.c', WITH_HANDLE, [], 'pool_malloc(pool_t *pool, size_t size)'],
    ['pool.c', WITH_HANDLE, ['--symbol', 'malloc=pool_malloc'], 'pool_malloc(pool_t *pool, size_t size)'],
    [
      'tiny.c',
      WITH_INIT,
      ['--symbol', 'malloc=tiny_alloc', '--symbol', 'init=tiny_init'],
      'tiny_init(void *base, void *limit)',
    ],
    ['tiny.c', WITH_INIT, ['--symbol', 'malloc=tiny_alloc'], 'tiny_init(void *base, void *limit)'],
    ['class.cc', WITH_CLASS, [], 'my::Pool::allocate(size_t size)'],
  ])(
    'is refused with a wrapper that works when filled in, case %#',
    async (name, source, flags, signature) => {
      const { code, stderr } = await stress(['--allocator', file(name, source), ...flags, SHORT]);
      expect([code, stderr]).toEqual([2, expect.stringContaining(signature)]);
      const lines = stderr.match(/^ {4}.*/gm);
      expect(lines.length).toBeLessThanOrEqual(10);
      const { report } = await score(file(/wrapper\.cc?/.exec(stderr)[0], filledIn(lines, CALLS[name])));
      expect(report.failures).toEqual([]);
      expect(report.traces[0].heapBytes).toBeLessThan(8192);
    },
  );

  it('is told of the aligned region, if it does not align the odd one', async () => {
    const { stderr } = await stress(['--allocator', file('tiny.c', WITH_INIT), SHORT]);
    const wrapper = filledIn(stderr.match(/^ {4}.*/gm), CALLS['tiny.c'], 'heapstress_odd_region');
    expect(await stress(['--allocator', file('odd-wrapper.c', wrapper), SHORT])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('misaligned'),
      stderr: expect.stringContaining('use heapstress_region'),
    });
  });

  it('is told to name an init that nothing calls', async () => {
    const source = WITH_INIT.replace(
      'void *base, void *limit) {',
      'void) { static _Alignas(16) char base[9999]; char *limit = base + 9999;',
    );
    const flags = ['--allocator', file('forgot.c', source), '--symbol', 'malloc=tiny_alloc', SHORT];
    expect(await stress(flags)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--symbol init=tiny_init'),
    });
  });

  it('may have an init whose argument can be null', async () => {
    const allocator = bump(
      'options.c',
      'struct options; int start(struct options *options) { return options ? -1 : 0; }',
    );
    expect((await score(allocator, [SHORT, '--symbol', 'init=start'])).code).toBe(0);
  });

  it('does not fail when it can use only a part of its region', async () => {
    file('small.c', WITH_INIT.replace('32, limit}', '32, (char *)base + 65536}'));
    const { stderr } = await stress(['--allocator', join(folder, 'small.c'), SHORT]);
    const wrapper = file('small-wrapper.c', filledIn(stderr.match(/^ {4}.*/gm), CALLS['tiny.c']));
    expect(
      await stress(['--threads', '1', '--allocator', wrapper, file('much.rep', 'a 0 40000\na 1 40000')]),
    ).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('own memory is too small'),
    });
  });

  it('does not fail when its global array is too small, but does when it loses the array', async () => {
    const source = `#include <stddef.h>
static _Alignas(16) char array[1 << 16]; static size_t used;
void *mm_malloc(size_t size) { return ${ROUND} > sizeof array - used ? 0 : array + (used += ${ROUND}) - ${ROUND}; }
void mm_free(void *block) {}`;
    const run = (trace) => stress(['--threads', '1', '--allocator', file('array.c', source), trace]);
    expect(await run(file('much.rep', 'a 0 40000\na 1 40000'))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('own memory is too small'),
    });
    expect(await run(file('again.rep', 'a 0 9000\nf 0\n'.repeat(9)))).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('null-result'),
    });
  });
});

describe.skipIf(noClang)('a function that nothing defines', () => {
  const TOP = '#include <wchar.h>\n#include <pthread.h>';

  it('does not matter unless it is called', async () => {
    const body = (size) => `if (size == ${size}) pthread_create(0, 0, 0, 0)`;
    expect((await score(bump('idle.c', TOP, body(777)))).code).toBe(0);
    for (const command of [['score'], ['--threads', '2'], ['explore']]) {
      const trace = file('one-size.rep', 'a 0 666\nf 0');
      const { code, stderr } = await stress([
        ...command,
        '--allocator',
        bump('calls.c', TOP, body(666)),
        trace,
      ]);
      expect([code, stderr]).toEqual([
        2,
        expect.stringContaining('malloc (calls.c:4) called pthread_create'),
      ]);
    }
  });

  it('is found in the files nearby, and so is a header', async () => {
    mkdirSync(join(folder, 'split/include'), { recursive: true });
    file('split/include/sizes.h', 'void *grow(unsigned long), forget(void *);');
    file('split/free.c', '#include "sizes.h"\nvoid free(void *block) { forget(block); }');
    file(
      'split/lists.c',
      '#include <unistd.h>\nvoid forget(void *block) {}\nvoid *grow(unsigned long size) { return sbrk(size); }',
    );
    file('split/main.c', 'void forget(void *block) {}\nint main(void) {}');
    const allocator = file(
      'split/malloc.c',
      `#include "sizes.h"\nvoid *malloc(unsigned long size) { return grow(${ROUND}); }`,
    );
    const run = (...flags) => stress(['score', '--allocator', allocator, SHORT, ...flags]);
    const cflags = `--cflags=${/add (-I\S+) to --cflags/.exec((await run()).stderr)[1]}`;
    const { stderr } = await run(cflags);
    expect(stderr).toMatch(/free\.c defines free: add --source \S+free\.c --source \S+lists\.c\n/);
    const sources = stderr.match(/--source \S+/g).flatMap((flag) => flag.split(' '));
    expect((await run(cflags, ...sources.slice(0, 2))).stderr).toMatch(/called grow.*lists\.c defines/);
    expect((await run(cflags, ...sources)).code).toBe(0);
  });
});

describe.skipIf(noClang)('the machine that C sees', () => {
  it('has a processor for each thread', async () => {
    const top =
      '#include <assert.h>\nint sched_getcpu(void);\nstatic int users[3]; static __thread int is_counted;';
    const body =
      'assert(sysconf(_SC_NPROCESSORS_ONLN) == 3); if (!is_counted++) assert(users[sched_getcpu()]++ == 0)';
    const { failures } = JSON.parse(
      (
        await stress([
          'explore',
          '--threads',
          '3',
          '--schedules',
          '5',
          '--json',
          '-',
          '--allocator',
          bump('cpus.c', top, body),
          SHORT,
        ])
      ).stdout,
    );
    expect(failures).toEqual([]);
  });

  it('has 64-bit pointers for a file that needs them', async () => {
    for (const body of ['_Static_assert(sizeof(long) == 8, "")', 'sbrk(sizeof(long))']) {
      const { report } = await score(bump('wide.c', '', body));
      expect(report).toMatchObject({
        ok: true,
        config: { build: { pointerBits: 64 } },
        warnings: [expect.stringContaining('--pointer-bits')],
      });
    }
  });

  it('refuses a size that the parameter of malloc cannot hold', async () => {
    const source = `#include <unistd.h>\nvoid *get(unsigned short size) { return sbrk(${ROUND}); }\nvoid put(void *block) {}`;
    const flags = ['--symbol', 'malloc=get', '--symbol', 'free=put'];
    const { report } = await score(file('short.c', source), [file('70k.rep', 'a 0 70000'), ...flags]);
    expect(report.failures).toMatchObject([{ kind: 'null-result' }]);
  });

  it('lets a file use names that glibc declares, with the same sizes of locks', async () => {
    const names =
      '#include <stdlib.h>\n#include <pthread.h>\ntypedef char uint; static int random;\nvoid brk(long a, long b) {}';
    const sizes =
      '_Static_assert(sizeof(pthread_mutex_t) == 40 && sizeof(pthread_cond_t) == 48 && sizeof(pthread_rwlock_t) == 56, "");';
    const source = `${names}\n${sizes}\n${readFileSync(fixture('allocators/c/runtime-user.c'), 'utf8')}`;
    expect(
      (await reportOf(file('strict.c', source), '--thread-safe', '--pointer-bits', '64', SHORT)).failures,
    ).toEqual([]);
  });

  it('gives a larger heap to an allocator that asserts its reservation, and does not fail one that cannot fit', async () => {
    const top = '#include <assert.h>\n#include <sys/mman.h>\nstatic void *space;';
    const reserving = (bytes) =>
      bump(
        'reserve.c',
        top,
        `if (!space) assert((space = mmap(0, ${bytes}, 0, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) != MAP_FAILED)`,
      );
    expect((await score(reserving('1 << 30'))).code).toBe(0);
    const { code, stderr } = await score(reserving('1ul << 35'), [SHORT, '--pointer-bits', '64']);
    expect([code, stderr]).toEqual([2, expect.stringContaining('32 GiB of address space')]);
  });

  it('wakes a thread that waits on a condition', async () => {
    const top = '#include <threads.h>\nstatic mtx_t lock; static cnd_t is_free; static int is_busy;';
    const enter =
      'mtx_lock(&lock); while (is_busy) cnd_wait(&is_free, &lock); is_busy = 1; mtx_unlock(&lock)';
    const leave = 'mtx_lock(&lock); is_busy = 0; SIGNAL; mtx_unlock(&lock)';
    const allocator = bump('condition.c', top, `${enter}; __asm__ volatile("pause"); ${leave}`);
    const explore = (signal) =>
      stress([
        'explore',
        '--thread-safe',
        '--allocator',
        allocator,
        `--cflags=-DSIGNAL=${signal}`,
        '--seed',
        '1',
        '--schedules',
        '60',
        '--save',
        join(folder, 'lost.json'),
        SHORT,
      ]);
    expect((await explore('cnd_signal(&is_free)')).code).toBe(0);
    expect((await explore('0')).stdout).toContain('deadlock');
  });

  it('asks for the hooks of an allocator that replaces pthread_create, and calls it once before any thread', async () => {
    const top =
      '#include <assert.h>\nstatic int calls; int pthread_create() {} void at_thread_exit(void) { assert(calls > 0); }';
    const allocator = bump('hooks.c', top, 'if (!calls++) assert(size == 1)');
    await expectRefusal(allocator, /--symbol thread_exit=at_thread_exit/);
    expect((await score(allocator, [SHORT, '--symbol', 'thread_exit=at_thread_exit'])).code).toBe(0);
  });

  it('ends the call at raise', async () => {
    const { report } = await score(planted({ top: 'int raise(int);', fault: 'raise(6)' }));
    expect(report.failures).toMatchObject([{ kind: 'exception', line: 3 }]);
  });
});

describe.skipIf(noClang)('an allocator in C++', () => {
  const CLASSES = fixture('allocators/c/classes.cc');

  it('passes every scenario, and has its mutexes named', async () => {
    const report = await reportOf(CLASSES, '--thread-safe', '--scenario', 'all', MIXED);
    expect(report).toMatchObject({ ok: true, config: { build: { pointerBits: 64 } } });
    expect(report.locks.map(({ name }) => name)).toContain('heap.classes[6].lock');
  });

  it('has its race found, and shown with its own lines', async () => {
    const flags = [
      '--thread-safe',
      '--allocator',
      CLASSES,
      '--cflags=-DRACY',
      '--save',
      join(folder, 'cxx.json'),
    ];
    const [failure] = JSON.parse(
      (await stress(['explore', '--json', '-', '--seed', '1', ...flags])).stdout,
    ).failures;
    const sources = failure.steps.flatMap(({ source }) => source ?? []);
    expect(failure.isRace).toBe(true);
    expect(sources).not.toEqual([]);
    expect(sources.filter((source) => !/^classes\.cc:\d+( < classes\.cc:\d+)?$/.test(source))).toEqual([]);
  });

  it('has its work counted', async () => {
    const gate = (...flags) =>
      stress([
        'gate',
        '--repeatable-only',
        '--threads',
        '2',
        '--thread-safe',
        '--allocator',
        CLASSES,
        MIXED,
        ...flags,
      ]);
    const baseline = join(folder, 'cxx-baseline.json');
    expect((await gate('--save', baseline)).code).toBe(0);
    expect(await gate('--baseline', baseline)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/work/i),
    });
  });

  it.each([
    ['throw 1', 1, /exception.*threw/s],
    [
      'std::atomic<int> gone; assert(gone.is_lock_free() && !size)',
      1,
      /Heap::allocate,\s+at\s+classes\.cc:\d+/,
    ],
    ['[]() noexcept { pthread_exit(nullptr); }()', 2, /called pthread_exit/],
  ])('is reported for %s', async (fault, code, text) => {
    const run = await stressInChild(['score', '--allocator', CLASSES, `--cflags=-DFAULT="${fault}"`, SHORT]);
    expect([run.code, run.stdout + run.stderr]).toEqual([code, expect.stringMatching(text)]);
  });

  it('needs the headers of libstdc++', () => {
    const clang = file(
      'no-headers.sh',
      '#!/bin/sh\nexec clang --sysroot=/nowhere --gcc-toolchain=/nowhere "$@"',
    );
    chmodSync(clang, 0o755);
    return expectRefusal(CLASSES, /apt install g\+\+/, { HEAPSTRESS_CLANG: clang });
  });
});
