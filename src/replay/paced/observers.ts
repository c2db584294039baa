// Stand-ins for an allocator's calls, which note one thing about each.
import { performance } from 'node:perf_hooks';
import type { Calls } from '../../allocators/contract.js';
import { newHistogram, record } from '../latency.js';

export class ClockedCalls implements Calls {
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

export class MeasuredCalls implements Calls {
  highestAddress = 0;

  constructor(private readonly calls: Calls) {}

  malloc(size: number): number {
    return this.note(this.calls.malloc(size), size);
  }

  free(ptr: number): void {
    this.calls.free(ptr);
  }

  realloc(ptr: number, size: number, oldSize: number): number {
    return this.note(this.calls.realloc(ptr, size, oldSize), size);
  }

  private note(ptr: number, size: number): number {
    if (ptr + size > this.highestAddress) this.highestAddress = ptr + size;
    return ptr;
  }
}
