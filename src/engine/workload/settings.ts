import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import type { Workload } from './workload.js';

/** The settings that every job needs, as plain data that can be posted to a worker. */
export interface JobSettings {
  readonly allocator: AllocatorSpec;
  readonly workload: Workload;
  readonly threads: number;
  readonly seed: number;
  readonly crossFree: number;
  readonly timeoutMs: number;
  /** Zeroed memory for the heap. Without it, the coordinator reserves new memory. */
  readonly memory?: HeapMemory;
}

export const ONE_THREAD = { threads: 1, seed: 0, crossFree: 0 } as const;

export function withHeap<Settings extends JobSettings>(
  settings: Settings,
  heapBytes: number,
  isHeapFixed: boolean = settings.workload.isHeapFixed,
): Settings {
  return { ...settings, workload: { ...settings.workload, heapBytes, isHeapFixed } };
}
