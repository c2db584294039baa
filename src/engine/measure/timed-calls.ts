import { performance } from 'node:perf_hooks';
import type { Calls } from '../../allocators/contract.js';
import type { ByOperation } from '../result.js';
import type { CallTimes } from './call-times.js';

/** Forwards the calls, and times each one. */
export class TimedCalls implements Calls {
  constructor(
    private readonly calls: Calls,
    private readonly times: ByOperation<CallTimes>,
  ) {}

  malloc(size: number): number {
    const start = performance.now();
    const ptr = this.calls.malloc(size);
    this.times.malloc.record(performance.now() - start);
    return ptr;
  }

  free(ptr: number): void {
    const start = performance.now();
    this.calls.free(ptr);
    this.times.free.record(performance.now() - start);
  }

  realloc(ptr: number, size: number, oldSize: number): number {
    const start = performance.now();
    const moved = this.calls.realloc(ptr, size, oldSize);
    this.times.realloc.record(performance.now() - start);
    return moved;
  }
}
