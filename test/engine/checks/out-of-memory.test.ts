import { expect, test } from 'vitest';
import { parseAllocator } from '../../../dist/allocators/registry.js';
import { mayBeOutOfMemory } from '../../../dist/engine/checks/null-result.js';
import { judgeOutOfMemory } from '../../../dist/engine/checks/out-of-memory.js';

const NULL = { kind: 'null-result', message: 'malloc(24) returned null (0)' };
const OVERLAP = { kind: 'overlap', message: 'two blocks overlap' };

function judge(failures, liveBytes, name = 'shared') {
  const allocator = parseAllocator(name, { alignment: 8 }, () => {});
  const workload = { heapBytes: 1024, traces: [{ trace: { largestRequest: 24 } }] };
  return judgeOutOfMemory(failures, { allocator, workload }, liveBytes);
}

test('a null is a failure until half the heap is needed, and then bad input', () => {
  expect(judge([NULL], 488)[0].message).toContain('at most 488 B live in a heap of 1 KiB');
  expect(() => judge([NULL], 489)).toThrow('the heap is too small');
});

test('a design that wastes memory may run out at any point', () => {
  expect(() => judge([NULL], 8, 'bump')).toThrow('used up a heap of 1 KiB');
});

test('a full heap does not excuse another failure', () => {
  expect(judge([OVERLAP, NULL], 1000, 'bump')).toMatchObject([OVERLAP, { kind: 'null-result' }]);
});

test('an exception in a call may mean that memory ran out, but one in a callback does not', () => {
  const messages = ['malloc(24) threw RangeError', 'the thread was ended by an uncaught null'];
  expect(messages.map((message) => mayBeOutOfMemory({ kind: 'exception', message }))).toEqual([true, false]);
});
