import type { HeapMemory } from '../../../allocators/contract.js';
import { createHeapMemory, heapEnd } from '../../../allocators/heap-memory.js';
import { sum } from '../../../util/statistics.js';
import { ShadowMemory } from '../../checks/shadow-memory.js';
import { SharedBlocks } from '../../checks/shared-blocks.js';
import { withoutTraces } from '../../growth/experiment.js';
import type { EdgesResult, SequenceJob, SyntheticCounts } from '../../jobs.js';
import type { Failure } from '../../result.js';
import type { Sequence } from '../../sequences/operations.js';
import { Coordinator, coordinate, type PassHooks } from '../../workers/coordinator.js';
import type { Pool } from '../../workers/pool.js';
import { findDirty, wipe } from '../../workers/wipe.js';
import type { PassSettings } from '../../workload/settings.js';

export interface SequenceRun {
  readonly failure?: Failure;
  /** The number of operations that had ended when it failed. */
  readonly done: number;
  /** See `SequenceResult`. */
  readonly capacity: number;
}

export interface RunSettings {
  readonly heapBytes: number;
  readonly repeats?: number;
  /** Replaces the user's timeout, if that is longer. */
  readonly timeoutMs?: number;
}

/** Runs sequences, each on an empty heap. */
export class SequenceRunner {
  readonly counts: SyntheticCounts[] = [];
  /** New memory for each sequence would cause page faults, and V8 would be slow to release it. So it is cleared. */
  private readonly memories = new Map<
    number,
    { readonly heap: HeapMemory; readonly shadow: SharedArrayBuffer }
  >();
  /** The allocator has to serve the traces, so it must serve requests of their sizes. */
  private readonly mustServe: number;

  constructor(
    readonly pool: Pool,
    readonly settings: PassSettings,
    readonly hooks: PassHooks,
  ) {
    this.mustServe = settings.workload.traces.reduce(
      (most, { trace }) => Math.max(most, trace.largestRequest),
      0,
    );
  }

  async run(
    { threads, operations }: Sequence,
    { heapBytes, repeats, timeoutMs }: RunSettings,
  ): Promise<SequenceRun> {
    const blocks = 1 + operations.reduce((most, { block = 0 }) => Math.max(most, block), 0);
    const { settings, shadow } = this.emptyHeap(threads, heapBytes, timeoutMs);
    const stateMemory = new SharedArrayBuffer(8 + SharedBlocks.bytesFor(blocks));
    const mustServe = repeats === undefined ? this.mustServe : 0;
    const job: SequenceJob = {
      kind: 'sequence',
      operations,
      shadowMemory: shadow,
      stateMemory,
      mustServe,
      repeats,
    };
    const coordinator = new Coordinator(this.pool, settings, job, this.hooks);
    const { results, failures } = await coordinator.start<SequenceJob>();
    this.counts.push(...results);
    return {
      failure: failures[0],
      done: coordinator.control.turn - 1,
      capacity: sum(results.map(({ capacity }) => capacity)),
    };
  }

  /** A failure here is not reported, because there is no sequence to show for it. */
  async findEdges(
    largest: number,
    { heapBytes, timeoutMs }: RunSettings,
  ): Promise<Omit<EdgesResult, 'kind'>> {
    const { settings } = this.emptyHeap(1, heapBytes, timeoutMs);
    const { results } = await coordinate(
      this.pool,
      settings,
      { kind: 'edges', largest } as const,
      this.hooks,
    );
    return results[0] ?? { edges: [], lacks: [] };
  }

  private emptyHeap(
    threads: number,
    heapBytes: number,
    mostMs = Infinity,
  ): { settings: PassSettings; shadow: SharedArrayBuffer } {
    const { allocator, timeoutMs } = this.settings;
    const used = this.memories.get(heapBytes);
    for (const buffer of used ? [used.heap.buffer, used.heap.lockBuffer, used.shadow] : [])
      if (buffer) wipe(findDirty(buffer));
    const { heap, shadow } = used ?? {
      heap: createHeapMemory(heapBytes, allocator),
      shadow: ShadowMemory.allocate(heapEnd(heapBytes, allocator), allocator.alignment),
    };
    this.memories.set(heapBytes, { heap, shadow });
    const settings = {
      ...withoutTraces(this.settings, threads, heapBytes),
      memory: heap,
      timeoutMs: Math.min(timeoutMs, mostMs),
    };
    return { settings, shadow };
  }
}
