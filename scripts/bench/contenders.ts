// The allocators that the benchmark measures, as candidates of the engine's sampler.

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { AllocatorSpec } from '../../dist/allocators/contract.js';
import { parseAllocator } from '../../dist/allocators/registry.js';
import { ReplayCandidate, sliceMsFor } from '../../dist/engine/measure/replay-candidate.js';
import { type Candidate, opsIn, type Series, type Slice, sample } from '../../dist/engine/measure/sampler.js';
import type { SkippedTrace } from '../../dist/engine/result.js';
import { NODE_HOST } from '../../dist/engine/workers/host.js';
import { planWorkload } from '../../dist/engine/workload/plan.js';
import type { Trace } from '../../dist/trace/trace.js';
import { sharedNow } from '../../dist/util/clock.js';
import { InputError } from '../../dist/util/input-error.js';
import { GiB } from '../../dist/util/units.js';
import type { Request } from './plan.js';
import { Plan, packTraces, Queue } from './plan.js';

export interface Setting {
  readonly threads: number;
  /** A thread passes one in this many frees to the next thread. With 0 it passes none. */
  readonly passEvery: number;
}

export const ONE_THREAD: Setting = { threads: 1, passEvery: 0 };

/** One heap, on which threads repeat some traces. */
export interface Run extends Candidate {
  /** Returns the size of the heap, or 0 if that is unknown. */
  close(): Promise<number>;
}

export interface Contender {
  readonly name: string;
  open(traces: readonly Trace[], setting: Setting): Promise<Run>;
  stop(): Promise<unknown>;
}

/**
 * By default, glibc returns free pages to the system in every round, and the page faults that follow can
 * take most of its time. These settings make it keep the pages.
 */
const NEVER_TRIM =
  'glibc.malloc.trim_threshold=1073741824:glibc.malloc.mmap_threshold=33554432:glibc.malloc.top_pad=16777216';
const NATIVE: Readonly<Record<string, string>> = {
  glibc: `glibc:GLIBC_TUNABLES=${NEVER_TRIM}`,
  jemalloc: 'jemalloc',
  mimalloc: 'mimalloc',
};
const WARM_UP_OPS_PER_THREAD = 1e6;

/** Its workers live on from one heap to the next, so its code is compiled once. */
export function jsContender(name: string): Contender {
  const workers: Worker[] = [];
  // One for all its heaps: V8 would keep so many that Linux refuses to start the native peers.
  const buffer = new SharedArrayBuffer(2 * GiB - 16);
  const ask = async (thread: number, message: Request): Promise<Slice & { heapBytes: number }> => {
    workers[thread] ??= new Worker(new URL('./replay-worker.js', import.meta.url), { workerData: name });
    workers[thread].postMessage(message);
    return (await once(workers[thread], 'message'))[0];
  };
  async function open(traces: readonly Trace[], { threads, passEvery }: Setting): Promise<Run> {
    const plan = packTraces(traces);
    const queues = Array.from(
      { length: threads },
      () => new Int32Array(new SharedArrayBuffer(4 * Queue.Words)),
    );
    for (const thread of queues.keys())
      await ask(thread, { open: { buffer, plan, queues, thread, passEvery } });
    return {
      sliceMs: sliceMsFor(threads),
      warmUpOps: threads * WARM_UP_OPS_PER_THREAD,
      minOps: threads * plan[Plan.Steps],
      async slice(ms: number): Promise<Slice> {
        const start = sharedNow();
        const parts = await Promise.all(queues.map((_, thread) => ask(thread, { start, ms })));
        return { ops: opsIn(parts), ms: Math.max(...parts.map((part) => part.ms)) };
      },
      close: async () => (await ask(0, { start: 0, ms: 0 })).heapBytes,
    };
  }
  return { name, open, stop: () => Promise.all(workers.map((worker) => worker.terminate())) };
}

/** The product's own bare pass, which the native driver carries out. */
function nativeContender(name: string, allocator: AllocatorSpec): Contender {
  async function open(traces: readonly Trace[], { threads, passEvery }: Setting): Promise<Run> {
    const workload = planWorkload(traces.map(onOneThread), { threads, rounds: 1, allocator, onSkip });
    const crossFree = passEvery === 0 ? 0 : 1 / passEvery;
    // As in replay-worker.ts, a thread has one trace open at a time, and only a full queue keeps it from passing a free.
    const settings = {
      allocator,
      workload: { ...workload, openBytes: 0, inFlightBytes: GiB },
      threads,
      crossFree,
      seed: 1,
      timeoutMs: 60_000,
      host: NODE_HOST,
    };
    const pool = NODE_HOST.newPool(threads);
    const replay = await ReplayCandidate.start(
      pool,
      { settings, maxRounds: Infinity },
      { minRounds: 1, isCompiled: true },
    );
    return {
      sliceMs: replay.sliceMs,
      minOps: replay.minOps,
      async slice(ms: number, isWarmUp: boolean): Promise<Slice> {
        const slice = await replay.slice(ms, isWarmUp);
        if (!slice) throw new Error(`${name} failed: ${replay.failures[0]?.message}`);
        return slice;
      },
      close: () => pool.stop().then(() => 0),
    };
  }
  return { name, open, stop: async () => {} };
}

/** Every thread replays the whole of every trace, whatever threads it was recorded on. */
function onOneThread(trace: Trace): Trace {
  return { ...trace, threads: undefined, forms: undefined };
}

function onSkip({ name, reason }: SkippedTrace): never {
  throw new Error(`${name} ${reason}`);
}

/** The native allocators that can run here. It prints the names of the others. */
export function nativeContenders(): Contender[] {
  return Object.entries(NATIVE).flatMap(([name, text]) => {
    try {
      return nativeContender(name, parseAllocator(text, {}, console.log));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      console.log(`skipped ${name}: ${error.message}`);
      return [];
    }
  });
}

/** Measures the contenders side by side, each on a new heap. */
export async function race(
  contenders: readonly Contender[],
  traces: readonly Trace[],
  setting: Setting,
  sampleMs: number,
): Promise<{ series: Series; heapBytes: number }[]> {
  const runs = await Promise.all(contenders.map((contender) => contender.open(traces, setting)));
  const series = await sample(runs, { samples: 8, sampleMs });
  return Promise.all(runs.map(async (run, at) => ({ series: series[at], heapBytes: await run.close() })));
}
