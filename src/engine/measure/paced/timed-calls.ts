import { performance } from 'node:perf_hooks';
import type { Calls } from '../../../allocators/contract.js';
import { newHistogram, record } from '../latency.js';

/** Forwards the calls, and times each one. */
export class TimedCalls implements Calls {
  readonly histogram = newHistogram();

  constructor(private readonly calls: Calls) {}

  malloc(size: number): number {
    const start = performance.now();
    const ptr = this.calls.malloc(size);
    record(this.histogram, performance.now() - start);
    return ptr;
  }

  free(ptr: number): void {
    const start = performance.now();
    this.calls.free(ptr);
    record(this.histogram, performance.now() - start);
  }

  realloc(ptr: number, size: number, oldSize: number): number {
    const start = performance.now();
    const moved = this.calls.realloc(ptr, size, oldSize);
    record(this.histogram, performance.now() - start);
    return moved;
  }
}
