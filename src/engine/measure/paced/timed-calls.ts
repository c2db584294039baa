import { performance } from 'node:perf_hooks';
import type { Calls } from '../../../allocators/contract.js';
import { CallTimes } from '../call-times.js';

/** Forwards the calls, and times each one. */
export class TimedCalls implements Calls {
  readonly times = new CallTimes();

  constructor(private readonly calls: Calls) {}

  malloc(size: number): number {
    const start = performance.now();
    const ptr = this.calls.malloc(size);
    this.times.record(performance.now() - start);
    return ptr;
  }

  free(ptr: number): void {
    const start = performance.now();
    this.calls.free(ptr);
    this.times.record(performance.now() - start);
  }

  realloc(ptr: number, size: number, oldSize: number): number {
    const start = performance.now();
    const moved = this.calls.realloc(ptr, size, oldSize);
    this.times.record(performance.now() - start);
    return moved;
  }
}
