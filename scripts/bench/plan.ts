// The work of the benchmark, in the form that replay-worker.ts reads.
import { FREE, MALLOC, REALLOC, type Trace } from '../../dist/trace/trace.js';

/** A plan is these words, then the index of each trace's first step, then the steps. */
export enum Plan {
  Traces,
  Slots,
  Steps,
  Starts,
}

/** A step is its kind, its slot and its size. */
export const STEP_WORDS = 3;

/** A ring buffer of pointers for the next thread to free. Its two counters are on separate cache lines. */
export const Queue = { Written: 0, Read: 32, Entries: 64, Capacity: 1024, Words: 64 + 1024 } as const;

export interface Work {
  readonly buffer: SharedArrayBuffer;
  readonly plan: Int32Array;
  /** Each thread's incoming queue. */
  readonly queues: readonly Int32Array[];
  readonly thread: number;
  readonly passEvery: number;
}

/** A worker is told to open a heap, or to work on it until `ms` after `start`. */
export type Request = { readonly open: Work } | { readonly start: number; readonly ms: number };

/** Requests of size 0 become frees or are dropped, and each trace ends by freeing its remaining blocks. */
export function packTraces(traces: readonly Trace[]): Int32Array {
  const steps: number[] = [];
  const starts = traces.map(({ ops, kinds, slots, sizes }) => {
    const start = steps.length / STEP_WORDS;
    const live = new Set<number>();
    for (let op = 0; op < ops; op++) {
      const slot = slots[op];
      if (kinds[op] !== FREE && sizes[op] > 0) {
        steps.push(live.has(slot) ? REALLOC : MALLOC, slot, sizes[op]);
        live.add(slot);
      } else if (live.delete(slot)) {
        steps.push(FREE, slot, 0);
      }
    }
    for (const slot of live) steps.push(FREE, slot, 0);
    return start;
  });
  const slotCount = Math.max(...traces.map((trace) => trace.slotCount));
  const head = [traces.length, slotCount, steps.length / STEP_WORDS, ...starts];
  const plan = new Int32Array(new SharedArrayBuffer(4 * (head.length + steps.length)));
  plan.set(head);
  plan.set(steps, head.length);
  return plan;
}
