import { expect, test } from 'vitest';
import { mergeRecordings } from '../../../src/engine/checks/profile/merge.js';
import { HeapProfiler } from '../../../src/engine/checks/profile/profiler.js';
import { TouchedRange } from '../../../src/engine/checks/profile/touched-range.js';
import { ShadowMemory } from '../../../src/engine/checks/shadow-memory.js';
import { GiB, KiB, MiB } from '../../../src/util/units.js';

function heapOf(bytes, threads = 1) {
  const [shadowMemory, rangeMemory] = [ShadowMemory.allocate(bytes, 8), TouchedRange.allocate()];
  const contexts = Array.from({ length: threads }, (_, thread) => {
    const shadow = new ShadowMemory(shadowMemory, thread, 8);
    return { shadow, profiler: new HeapProfiler(shadow, new TouchedRange(rangeMemory, bytes)) };
  });
  const recordings = () => contexts.map(({ profiler }) => profiler.finish());
  return {
    claim(ptr, size, thread = 0) {
      contexts[thread].profiler.claimed(ptr, size, contexts[thread].shadow.claim(ptr, size));
    },
    release(ptr, size) {
      contexts[0].shadow.release(ptr, size);
      contexts[0].profiler.tick();
    },
    recordings,
    profile: () => mergeRecordings(recordings()),
  };
}

const bytesOf = (base64) => [...Buffer.from(base64, 'base64')];

test('a small heap is mapped exactly, as it was at its peak', () => {
  const heap = heapOf(MiB, 2);
  heap.claim(1024, 16);
  heap.claim(1048, 24, 1);
  heap.release(1024, 16);
  const { map, timeline } = heap.profile();
  expect(map).toMatchObject({ cellBytes: 8, heapBytes: 48, liveBytes: 40 });
  expect(bytesOf(map.fill)).toEqual([100, 100, 0, 100, 100, 100]);
  expect(bytesOf(map.holders)).toEqual([0, 0, 0, 1, 1, 1]);
  expect(timeline.at(-1)).toMatchObject({ heapBytes: 48, liveBytes: 24 });
});

test('slices far apart count without the gap, up to the end of 4 GiB', () => {
  const heap = heapOf(4 * GiB, 2);
  heap.claim(4 * GiB - MiB, MiB, 1);
  heap.claim(MiB, MiB);
  const { map } = heap.profile();
  expect(map.heapBytes).toBe(2 * MiB);
  expect(new Set(bytesOf(map.fill))).toEqual(new Set([100]));
  expect(bytesOf(map.holders)).toEqual([...Array(1024).fill(0), ...Array(1024).fill(1)]);
});

test('blocks in step with the probes still show their true share', () => {
  const heap = heapOf(4 * MiB);
  for (let ptr = 64; ptr < MiB; ptr += 64) heap.claim(ptr, 32);
  heap.claim(MiB, MiB + 64);
  const half = bytesOf(heap.profile().map.fill).slice(0, 1000);
  expect(half.reduce((sum, fill) => sum + fill) / half.length).toBeCloseTo(50, -0.5);
});

test('a long run stays small, and keeps a peak that lasted one call', () => {
  const heap = heapOf(MiB);
  for (let op = 0; op < 300_000; op++) {
    const size = op === 123_457 ? 100 * KiB : 64;
    heap.claim(64, size);
    heap.release(64, size);
  }
  expect(heap.recordings()[0].samples.length).toBeLessThan(520);
  const { timeline } = heap.profile();
  expect(timeline.length).toBeLessThanOrEqual(202);
  expect(Math.max(...timeline.map(({ liveBytes }) => liveBytes))).toBe(100 * KiB);
});

test('there is no profile without a block', () => {
  expect(heapOf(MiB).profile()).toBeNull();
});
