import { beforeEach, describe, expect, test } from 'vitest';
import { file, MIXED, SOUND, stressJson, stressVariant } from '../../support/cli.js';
import { reuseWorkers, useAllocatorClock, useWholeSampler } from '../../support/host.js';

async function firstFailure(variant, args) {
  useAllocatorClock();
  const { code, report } = await stressVariant(variant, args);
  expect([code, report.ok]).toEqual([1, false]);
  return report.failures[0];
}

beforeEach(reuseWorkers);

describe('a planted fault is caught', () => {
  test.each([
    ['misaligned', 'misaligned'],
    ['pastTheEnd', 'out-of-bounds'],
    ['negative', 'out-of-bounds'],
    ['nan', 'bad-result'],
    ['fraction', 'bad-result'],
    ['nothing', 'bad-result'],
    ['promise', 'bad-result'],
    ['bigint', 'bad-result'],
    ['nullResult', 'null-result'],
    ['sameBlockTwice', 'overlap'],
    ['oneByteShort', 'overlap'],
    ['threadsShareARegion', /overlap|corruption|realloc/],
    ['metadataInPayload', /corruption|realloc/],
    ['writeAfterFree', /corruption|realloc/],
    ['reallocCopiesLittle', 'realloc-data-lost'],
    ['reallocShifts', 'realloc-data-lost'],
    ['racyBump', /overlap|corruption|realloc/],
    ['freeBeforeCopy', 'realloc-data-lost'],
    ['throws', 'exception'],
    ['exits', 'thread-exit'],
    ['exitsNegative', 'thread-exit'],
    ['spins', 'hang'],
    ['deadlocks', 'hang'],
  ])('%s, with the thread and the line of the trace', async (variant, kind) => {
    const failure = await firstFailure(variant, [MIXED, '--rounds', '20', '--timeout', '1s']);
    expect(failure.kind).toMatch(kind);
    expect(failure).toMatchObject({ trace: 'mixed.rep', thread: expect.any(Number), pass: 'checked' });
    expect(failure.line).toBeGreaterThan(0);
  });

  test.each([
    ['importThrows', 'exception', 'importing'],
    ['createThrows', 'exception', 'create()'],
    ['attachThrows', 'exception', 'attach()'],
    ['checkThrows', 'exception', 'check()'],
    ['detachThrows', 'exception', 'detach()'],
    ['importHangs', 'hang', 'importing'],
    ['createHangs', 'hang', 'create()'],
    ['attachHangs', 'hang', 'attach()'],
    ['checkHangs', 'hang', 'check()'],
    ['detachHangs', 'hang', 'detach()'],
    ['checkComplains', 'heap-check', 'cycle'],
    ['heapBytesIsNaN', 'bad-result', 'heapBytes()'],
    ['leak', 'leak', 'malloc and free lose memory'],
    ['leakAcrossThreads', 'leak', 'blocks of each other'],
  ])('%s, with no trace to blame', async (variant, kind, words) => {
    const failure = await firstFailure(variant, [MIXED, '--timeout', '1s']);
    expect(failure).toMatchObject({ kind, trace: null, message: expect.stringContaining(words) });
  });

  test('a realloc that leaves old bytes in place of a copy', async () => {
    const failure = await firstFailure('reallocStale', [file('back.rep', 'a 0 99\nr 0 99\nr 0 99\nf 0')]);
    expect(failure).toMatchObject({ kind: 'realloc-data-lost', line: 3 });
  });

  test('one hung thread ends a run in which the others go on', async () => {
    const args = [MIXED, '--duration', '1h', '--timeout', '1s', '--cross-free', '0'];
    expect(await firstFailure('oneThreadHangs', args)).toMatchObject({ kind: 'hang', thread: 1 });
  });

  test('a block that two threads get, however short the trace', async () => {
    const failure = await firstFailure('threadsShareARegion', [file('one-block.rep', 'a 0 64\nf 0\n')]);
    expect(failure.kind).toMatch(/overlap|corruption/);
  });

  test('a crash that only the bare pass reaches', async () => {
    useWholeSampler();
    const failure = await firstFailure('throwsInBarePass', [MIXED, '--heap-size', '64MiB']);
    expect(failure).toMatchObject({ kind: 'exception', pass: 'bare', trace: 'mixed.rep' });
    expect(failure.stack).toContain('variants.mjs');
  });
});

describe('a sound allocator passes', () => {
  const corners = file('corners.rep', 'f -1\na 0 0\nr 1 9\nr 1 0\nf 0\na 2 5\nr 2 70000\na 3 0\nr 3 4');

  test.each(['ownRealloc', 'noHeapBytes', 'quarantine'])('%s', async (variant) => {
    const { code, report } = await stressVariant(variant);
    expect([code, report.failures]).toEqual([0, []]);
    expect(report.peakHeapBytes).toBeGreaterThan(report.peakLiveBytes);
  });

  test.each([SOUND, 'shared'])('on null pointers, empty blocks and leftovers', async (allocator) => {
    const { report } = await stressJson([corners, '--allocator', allocator, '--cross-free', '1']);
    expect(report).toMatchObject({ ok: true, ops: 18 });
  });

  test('when many calls in a row take longer than the timeout, but no single one does', async () => {
    useAllocatorClock();
    const trace = file('slow.rep', Array.from({ length: 90 }, (_, id) => `a ${id} 8`).join('\n'));
    expect(
      (await stressVariant('slow', [trace, '--timeout', '1s', '--threads', '1'])).report.failures,
    ).toEqual([]);
  });

  test('behind one lock, whose traffic is reported', async () => {
    const { report } = await stressVariant('oneLock');
    expect(report.ok).toBe(true);
    expect(report.locks).toMatchObject([{ name: 'global', acquisitions: report.passes.bare.ops }]);
  });

  test.each([
    ['bump', 'never seen to reuse'],
    ['blowUp', 'blow-up'],
  ])('%s, with a warning', async (variant, words) => {
    const wide = file(`${variant}.rep`, Array.from({ length: 200 }, (_, id) => `a ${id} 999`).join('\n'));
    const { code, report, stderr } = await stressVariant(variant, [wide]);
    expect(code).toBe(0);
    expect(report.warnings.join()).toContain(words);
    expect(stderr).toContain(words);
  });
});
