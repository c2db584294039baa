import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runStress } from '../../dist/index.js';
import { noClang } from '../support/c-allocators.js';
import { file, folder, MIXED, stress } from '../support/cli.js';
import { host } from '../support/host.js';
import { fixture } from '../support/paths.js';

const MODULE = fixture('allocators/unaligned.mjs');
const UNALIGNED = ['--allocator', MODULE, '--align', '1', MIXED];

async function reportOf(args, env) {
  const { stdout, stderr } = await stress([...args, '--json', '-'], env);
  expect(stdout, stderr).not.toBe('');
  return JSON.parse(stdout);
}

test.each([
  [1, 'all'],
  [2, 'replay'],
  [4, 'replay'],
])('a sound allocator with align %i passes %s', async (align, scenario) => {
  const options = { allocator: MODULE, traces: [MIXED], threads: 2, seed: 1, heapProfile: true };
  const result = await runStress({ ...options, align, scenarios: [scenario], host });
  expect(result).toMatchObject({ failures: [], warnings: [], config: { align } });
  expect(result.heapProfile.map.liveBytes).toBeGreaterThan(0);
});

test('one that never reuses memory is not taken for one that leaks', async () => {
  const report = await reportOf(UNALIGNED, { FAULT: 'no-reuse' });
  expect(report).toMatchObject({ ok: true });
  expect(report.warnings.join()).toContain('never seen to reuse');
});

test.each([['score'], ['compare', '--threads', '2', '--repeats', '2', '--duration', '10ms']])(
  'in %s, a built-in allocator beside it gets 8',
  async (...command) => {
    const report = await reportOf([...command, ...UNALIGNED, '--allocator', 'shared']);
    expect(report).toMatchObject({ ok: true, allocators: [{ align: 1 }, { align: 8 }] });
  },
);

test('a baseline keeps the alignment', async () => {
  const path = join(folder, 'unaligned-baseline.json');
  const gate = ['gate', '--repeatable-only', '--threads', '2'];
  expect(await reportOf([...gate, ...UNALIGNED, '--save', path])).toMatchObject({ saved: true });
  expect(await reportOf([...gate, ...UNALIGNED, '--baseline', path])).toMatchObject({ verdict: 'pass' });
  const other = await stress([...gate, '--allocator', MODULE, '--baseline', path, MIXED]);
  expect(other.stderr).toContain('--align was 1 and is now 8');
});

test('explore passes the sound allocator, finds the race, and replays it', async () => {
  const path = join(folder, 'unaligned-failure.json');
  const search = ['explore', ...UNALIGNED, '--seed', '1', '--schedules', '300', '--save', path];
  expect(await reportOf(search)).toMatchObject({ ok: true });
  const race = { failures: [{ kind: 'overlap', shrunk: { threads: 2 } }] };
  expect(await reportOf(search, { FAULT: 'race' })).toMatchObject(race);
  for (const saved of [path, fixture('formats/failure-4.json')]) {
    const replay = await reportOf(['explore', '--replay', saved], { FAULT: 'race' });
    expect(replay).toMatchObject({ config: { align: 1 }, replay: { verdict: 'repeated' } });
  }
});

describe.skipIf(noClang)('in C', () => {
  const source = file(
    'unaligned.c',
    `#include <pthread.h>
#include <unistd.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char *next, *end;
void *malloc(size_t size) {
  if (size == 0 || size > 1 << 16) return 0;
  if (LOCKS) pthread_mutex_lock(&lock);
  if ((size_t)(end - next) < size) {
    char *more = sbrk(1 << 16);
    if (more != (char *)-1) next = more, end = more + (1 << 16);
  }
  char *block = (size_t)(end - next) < size ? 0 : next;
  if (block) next = block + size;
  if (LOCKS) pthread_mutex_unlock(&lock);
  return block;
}
void free(void *block) {}
`,
  );
  const flags = ['--allocator', source, '--thread-safe', '--align', '1', '--seed', '1', MIXED];

  test('an allocator with a lock passes', async () => {
    expect(await reportOf([...flags, '--cflags=-DLOCKS=1'])).toMatchObject({ ok: true });
  });

  test('explore finds the race of one without', async () => {
    const save = ['--save', join(folder, 'unaligned-c.json')];
    const report = await reportOf(['explore', ...flags, '--cflags=-DLOCKS=0', ...save]);
    expect(report.failures).toMatchObject([{ kind: 'overlap', shrunk: { threads: 2 } }]);
  });
});
