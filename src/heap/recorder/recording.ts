import { allocateIn, type Form, type Layer, type Target } from '../layer.js';
import type { Scope } from '../scopes/scope.js';
import type { SharedHeap } from '../shared-heap.js';
import { Call, type CallLog } from './call-log.js';

/**
 * Logs one thread's calls. An address is logged as given up before the heap takes it back, and as given out
 * after, so its uses never overlap.
 */
export class Recording implements Layer {
  /** The open scopes that have had a block. */
  private readonly scopes = new WeakMap<Target, number>();

  constructor(
    private readonly heap: SharedHeap,
    private readonly log: CallLog,
  ) {}

  allocate(target: Target, size: number, form?: Form): number {
    const ptr = allocateIn(target, size, form);
    if (ptr === 0) return 0;
    const scope = target === this.heap ? 0 : this.numberOf(target);
    if (typeof form === 'number') this.log.append(Call.AlignedAlloc, scope, ptr, size, form);
    else this.log.append(form ? Call.Calloc : Call.Malloc, scope, ptr, size);
    return ptr;
  }

  realloc(target: Target, ptr: number, size: number): number {
    const start = this.giveUp(Call.ResizeStart, ptr);
    let resized = 0;
    try {
      resized = target.realloc(ptr, size);
      return resized;
    } finally {
      this.log.append(Call.ResizeEnd, start, resized, resized && size);
    }
  }

  free(target: Target, ptr: number): void {
    if (ptr !== 0) this.giveUp(Call.Free, ptr);
    target.free(ptr);
  }

  keep(scope: Scope, ptr: number): void {
    scope.keep(ptr);
    this.log.append(Call.Keep, 0, ptr);
  }

  close(scope: Scope): void {
    const number = this.scopes.get(scope);
    if (number !== undefined) this.log.append(Call.Close, number);
    this.scopes.delete(scope);
    scope.close();
  }

  private giveUp(call: Call, ptr: number): number {
    this.heap.usableSize(ptr); // A bad pointer throws the heap's own error, before anything is logged.
    return this.log.append(call, 0, ptr);
  }

  private numberOf(scope: Target): number {
    const number = this.scopes.get(scope) ?? this.log.newScope();
    this.scopes.set(scope, number);
    return number;
  }
}
