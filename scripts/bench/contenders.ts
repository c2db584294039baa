// The allocators that the benchmark measures, as candidates of the engine's sampler.

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Worker } from 'node:worker_threads';
import { sliceMsFor } from '../../dist/engine/measure/replay-candidate.js';
import { type Candidate, opsIn, type Series, type Slice, sample } from '../../dist/engine/measure/sampler.js';
import { sharedNow } from '../../dist/util/clock.js';
import { GiB } from '../../dist/util/units.js';
import type { Request } from './plan.js';
import { Plan, Queue } from './plan.js';
import { inProject, scratch } from './support.js';

export interface Setting {
  readonly threads: number;
  /** A thread passes one in this many frees to the next thread. With 0 it passes none. */
  readonly passEvery: number;
}

export const ONE_THREAD: Setting = { threads: 1, passEvery: 0 };

/** One heap, on which threads repeat a plan. */
export interface Run extends Candidate {
  /** Returns the size of the heap, or 0 if that is unknown. */
  close(): Promise<number>;
}

export interface Contender {
  readonly name: string;
  open(plan: Int32Array, setting: Setting): Promise<Run>;
  stop(): Promise<unknown>;
}

/**
 * By default, glibc returns free pages to the system in every round, and the page faults that follow can
 * take most of its time. These settings make it keep the pages.
 */
const NEVER_TRIM =
  'glibc.malloc.trim_threshold=1073741824:glibc.malloc.mmap_threshold=33554432:glibc.malloc.top_pad=16777216';
const NATIVE: Readonly<Record<string, NodeJS.ProcessEnv>> = {
  glibc: { GLIBC_TUNABLES: NEVER_TRIM },
  jemalloc: { LD_PRELOAD: 'libjemalloc.so.2' },
  mimalloc: { LD_PRELOAD: 'libmimalloc.so.2' },
};
const PROGRAM = join(scratch, 'replay');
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
  async function open(plan: Int32Array, { threads, passEvery }: Setting): Promise<Run> {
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

/** It starts replay.c for each heap, and asks it for one slice with each line. */
function nativeContender(name: string, env: NodeJS.ProcessEnv): Contender {
  async function open(plan: Int32Array, { threads, passEvery }: Setting): Promise<Run> {
    const file = join(scratch, `${name}.plan`);
    writeFileSync(file, plan);
    const child = spawn(PROGRAM, [file, threads, passEvery].map(String), {
      env,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    return {
      sliceMs: sliceMsFor(threads),
      minOps: threads * plan[Plan.Steps],
      async slice(ms: number): Promise<Slice> {
        child.stdin.write(`${ms}\n`);
        return JSON.parse((await lines.next()).value);
      },
      async close(): Promise<number> {
        child.stdin.end();
        return 0;
      },
    };
  }
  return { name, open, stop: async () => {} };
}

/** Why a native allocator cannot run on this machine, if it cannot. */
function obstacleTo(env: NodeJS.ProcessEnv): string | undefined {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  if (!header.glibcVersionRuntime) return 'this system has no glibc';
  const compiler = spawnSync('cc', ['-O2', '-pthread', inProject('scripts/bench/replay.c'), '-o', PROGRAM]);
  if (compiler.status !== 0) return 'no working C compiler (cc)';
  // If a library cannot be preloaded, the loader only warns. We would then measure glibc under the wrong name.
  const { stderr } = spawnSync(PROGRAM, { env, encoding: 'utf8' });
  return stderr.includes('cannot be preloaded') ? `${env.LD_PRELOAD} is not installed` : undefined;
}

/** The native allocators that can run here. It prints the names of the others. */
export function nativeContenders(): Contender[] {
  return Object.entries(NATIVE).flatMap(([name, env]) => {
    const obstacle = obstacleTo(env);
    if (obstacle) console.log(`skipped ${name}: ${obstacle}`);
    return obstacle ? [] : nativeContender(name, env);
  });
}

/** Measures the contenders side by side, each on a new heap. */
export async function race(
  contenders: readonly Contender[],
  plan: Int32Array,
  setting: Setting,
  sampleMs: number,
): Promise<{ series: Series; heapBytes: number }[]> {
  const runs = await Promise.all(contenders.map((contender) => contender.open(plan, setting)));
  const series = await sample(runs, { samples: 8, sampleMs });
  return Promise.all(runs.map(async (run, at) => ({ series: series[at], heapBytes: await run.close() })));
}
