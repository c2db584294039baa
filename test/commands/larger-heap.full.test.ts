import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { noClang } from '../support/c-allocators.js';
import { file, folder, MIXED, stressInChild } from '../support/cli.js';
import { fixture } from '../support/paths.js';

const MODULE = fixture('allocators/reserving.mjs');
const SAVED = join(folder, 'reserving-failure.json');
const COMMANDS = {
  stress: ['--threads', '2', '--seed', '1'],
  scenarios: ['--threads', '2', '--seed', '1', '--scenario', 'producer-consumer,churn,calls,kill'],
  score: ['score'],
  explore: ['explore', '--seed', '1', '--schedules', '150', '--save', SAVED],
  compare: ['compare', '--threads', '1,2', '--repeats', '2', '--duration', '10ms'],
  gate: ['gate', '--threads', '2', '--repeatable-only', '--against', MODULE],
};

async function reportOf(args, env, allocator = MODULE) {
  const { stdout, stderr } = await stressInChild(
    [...args, '--allocator', allocator, '--json', '-', MIXED],
    env,
  );
  expect(stdout, stderr).not.toBe('');
  return JSON.parse(stdout);
}

describe.each(Object.entries(COMMANDS))('%s', (_, args) => {
  test.each(['null', 'create'])('gives a larger heap after the refusal "%s"', async (REFUSAL) => {
    expect(await reportOf(args, { REFUSAL })).toMatchObject({ ok: true, failures: [], warnings: [] });
  });

  test('says that the largest heap was tried', async () => {
    const { failures } = await reportOf(args, { SPAN: '5000' });
    expect(failures.length).toBeGreaterThan(0);
    for (const { message } of failures) expect(message).toContain('the largest heap');
  });

  test('keeps to --heap-size', async () => {
    const { failures } = await reportOf([...args, '--heap-size', '256MiB'], { REFUSAL: 'create' });
    expect(failures[0]).toMatchObject({
      kind: 'null-result',
      message: expect.stringMatching(/^mmap was refused/),
    });
  });
});

test.each(['attach', 'malloc', 'error'])('the refusal "%s" leads to a larger heap too', async (REFUSAL) => {
  const report = await reportOf(COMMANDS.stress, { REFUSAL });
  expect(report.ok).toBe(true);
  expect(report.config.heapSize).toBeGreaterThan(1200 * 2 ** 20);
});

test('limits fills the larger heap', async () => {
  const report = await reportOf([...COMMANDS.stress, '--scenario', 'limits'], { SPAN: '50' });
  expect(report.scenarios).toMatchObject([
    { verdict: 'pass', note: expect.stringContaining('heap of 256 MiB') },
  ]);
});

test('the gate times both allocators on larger heaps', async () => {
  const report = await reportOf(['gate', '--threads', '2', '--against', MODULE, '--max-time', '5s'], {
    SPAN: '200',
  });
  expect(report.failures).toEqual([]);
  expect(report.checks.map(({ metric }) => metric)).toContain('peakHeapBytes');
});

test('a leak behind a reservation is found, and its command has the larger heap', async () => {
  const report = await reportOf(COMMANDS.stress, { SPAN: '200', FAULT: 'leak' });
  expect(report).toMatchObject({ failures: [{ kind: 'leak' }], config: { heapSize: 2 ** 30 } });
  expect(report.repeat).toContain('--heap-size 1GiB');
});

test.each(['churn', 'calls'])('%s finds a leak behind a reservation', async (scenario) => {
  const { failures } = await reportOf([...COMMANDS.stress, '--scenario', scenario], { FAULT: 'leak' });
  expect(failures).toMatchObject([{ kind: 'leak' }]);
});

test('explore says when the threads are too many', async () => {
  const { code, stderr } = await stressInChild([...COMMANDS.explore, '--allocator', MODULE, MIXED], {
    SPAN: '1500',
  });
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/too small for the address space .* --threads 2\n/),
  ]);
});

describe.skipIf(noClang)('an allocator in C that maps 300 MiB for each thread', () => {
  const source = file(
    'spans.c',
    `#include <stddef.h>
#include <sys/mman.h>
#define SPAN (300 << 20)
static _Thread_local char *next, *end;
static char *shared;
void *malloc(size_t size) {
  if (!next) {
    char *span = mmap(0, SPAN, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (span == MAP_FAILED) return 0;
    next = span, end = span + SPAN;
  }
  if (size == 0 || size > (size_t)(end - next)) return 0;
  char *block = next;
  next += (size + 7) & ~7;
  if (RACY) shared = block, block = *(char *volatile *)&shared;
  return block;
}
void free(void *block) {}
`,
  );

  test.each(['stress', 'score', 'explore'])('passes %s', async (name) => {
    const report = await reportOf([...COMMANDS[name], '--thread-safe', '--cflags=-DRACY=0'], {}, source);
    expect(report).toMatchObject({ ok: true });
  });

  test('has its race found, and the saved failure keeps the heap', async () => {
    const report = await reportOf([...COMMANDS.explore, '--thread-safe', '--cflags=-DRACY=1'], {}, source);
    expect(report.failures).toMatchObject([{ kind: 'overlap' }]);
    expect(JSON.parse(readFileSync(SAVED, 'utf8')).heapSize).toBeGreaterThan(900 * 2 ** 20);
    const { stdout } = await stressInChild(['explore', '--replay', SAVED]);
    expect(stdout).toContain('the saved overlap happened again');
  });
});
