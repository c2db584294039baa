import { InputError } from '../../../util/input-error.js';
import { sum } from '../../../util/statistics.js';
import { SharedBlocks } from '../../checks/shared-blocks.js';
import { withoutTraces } from '../../growth/experiment.js';
import type { Failure } from '../../result.js';
import type { Operation, Sequence } from '../../sequences/operations.js';
import { coordinate, type JobRunner, runnerOf } from '../../workers/coordinator.js';
import { EmptyHeaps } from '../../workers/empty-heaps.js';
import type { PassSettings } from '../../workers/host.js';
import type { SyntheticCounts } from '../../workers/watched-calls.js';
import type { ScenarioContext } from '../scenario.js';
import type { EdgesJob, EdgesResult } from './edges-job.js';
import type { SequenceJob, SequenceResult } from './sequence-job.js';

export interface SequenceRun {
  readonly failure?: Failure;
  /** The number of operations that had ended when it failed. */
  readonly done: number;
  /** See `SequenceResult`. */
  readonly capacity: number;
  readonly overread?: string;
}

export interface RunBounds {
  readonly heapBytes: number;
  /** If true, no null result is a failure, and what the allocator prints about it is dropped. */
  readonly mayRefuse?: boolean;
  /** Replaces the run's seed, which decides the contents of the blocks. */
  readonly seed?: number;
  readonly repeats?: number;
  /** Replaces the user's timeout, if that is longer. */
  readonly timeoutMs?: number;
}

/** Runs sequences, each on an empty heap. */
export class SequenceRunner {
  readonly counts: SyntheticCounts[] = [];
  private readonly heaps: EmptyHeaps;
  /** The allocator has to serve the traces, so it must serve requests of their sizes. */
  private readonly mustServe: number;

  constructor(private readonly context: ScenarioContext) {
    const { settings } = context;
    this.heaps = new EmptyHeaps(settings.allocator);
    this.mustServe = settings.workload.traces.reduce(
      (most, { trace }) => Math.max(most, trace.largestRequest),
      0,
    );
  }

  async run(sequence: Sequence, bounds: RunBounds): Promise<SequenceRun> {
    const { results, failures, turns } = await (await this.prepare(sequence, bounds)).start();
    this.counts.push(...results);
    return {
      failure: failures[0],
      done: turns - 1,
      capacity: sum(results.map(({ capacity }) => capacity)),
      overread: results.find(({ overread }) => overread)?.overread,
    };
  }

  /** Whether the allocator can be set up on this heap, and a first malloc on each thread does no harm and gives some block. */
  async servesEachThread(threads: number, bounds: RunBounds): Promise<boolean> {
    const operations = Array.from({ length: threads }, (_, thread): Operation[] => [
      { thread, call: 'attach' },
      { thread, call: 'malloc', block: thread + 1, size: 1 },
    ]).flat();
    try {
      const { results, failures } = await (
        await this.prepare({ threads, operations }, { ...bounds, mayRefuse: true })
      ).start();
      return failures.length === 0 && results.some(({ peakLiveBytes }) => peakLiveBytes > 0);
    } catch (error) {
      // That is how a built-in allocator refuses a heap.
      if (error instanceof InputError) return false;
      throw error;
    }
  }

  async prepare(
    { threads, operations }: Sequence,
    { heapBytes, repeats, timeoutMs, mayRefuse, seed = this.context.settings.seed }: RunBounds,
  ): Promise<JobRunner<SequenceResult>> {
    const { settings, shadow } = await this.emptyHeap(threads, heapBytes, timeoutMs);
    const stateMemory = new SharedArrayBuffer(8 + SharedBlocks.bytesFor(operations.length));
    const mustServe = repeats !== undefined || mayRefuse || settings.allocator.capacity ? 0 : this.mustServe;
    const job: SequenceJob = {
      kind: 'sequence',
      pass: 'checked',
      operations,
      shadowMemory: shadow,
      stateMemory,
      mustServe,
      repeats,
    };
    const allocator = mayRefuse ? { ...settings.allocator, quiet: true } : settings.allocator;
    return runnerOf(this.context.pool, { ...settings, allocator, seed }, job, this.context.hooks);
  }

  /** A failure here is not reported, because there is no sequence to show for it. */
  async findEdges(largest: number, { heapBytes, timeoutMs }: RunBounds): Promise<EdgesResult> {
    const { settings } = await this.emptyHeap(1, heapBytes, timeoutMs);
    const job: EdgesJob = { kind: 'edges', pass: 'checked', largest };
    const { results } = await coordinate(this.context.pool, settings, job, this.context.hooks);
    return results[0] ?? { edges: [], lacks: [] };
  }

  private async emptyHeap(
    threads: number,
    heapBytes: number,
    maxMs = Infinity,
  ): Promise<{ settings: PassSettings; shadow: SharedArrayBuffer }> {
    const { timeoutMs } = this.context.settings;
    await this.heaps.releaseUsed(() => this.context.pool.stop());
    const { heapMemory, shadowMemory: shadow } = this.heaps.take(heapBytes);
    const settings = {
      ...withoutTraces(this.context.settings, threads, heapBytes),
      memory: heapMemory,
      timeoutMs: Math.min(timeoutMs, maxMs),
    };
    return { settings, shadow };
  }
}
