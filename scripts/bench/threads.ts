// Measures threads that share one heap, and compares them with native threads on glibc and mimalloc.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';
import { GiB, MiB } from '../../dist/util/units.js';
import { TURNS } from './contenders.js';
import { nativeProgram } from './native.js';
import { traceGroups } from './speed.js';
import { median, printTable, scratch, type TraceSet, times, withSpread } from './support.js';
import { packTraces, Queue, type ThreadData } from './threads-plan.js';

interface Setting {
  readonly name: string;
  readonly threads: number;
  /** A thread passes one in this many frees to the next thread. With 0 it passes none. */
  readonly passEvery: number;
}

const SETTINGS: readonly Setting[] = [
  { name: 'one', threads: 1, passEvery: 0 },
  { name: 'two', threads: 2, passEvery: 0 },
  { name: 'crossing', threads: 2, passEvery: 10 },
  { name: 'handoff', threads: 2, passEvery: 1 },
  { name: 'eight', threads: 8, passEvery: 10 },
];
const PEERS = ['glibc, never trimming', 'mimalloc'];
const TIMED_MS = 700;
/** More threads need a longer warm-up: each compiles its own copy of the code, and they share the cores. */
const WARM_UP_MS_PER_THREAD = 1000;
/** The blocks of eight threads must fit in the heap. */
const LARGEST_PEAK = 64 * MiB;

async function timeOurs(plan: Int32Array, setting: Setting): Promise<{ rate: number; heapBytes: number }> {
  const { threads, passEvery } = setting;
  const heap = SharedHeap.create({ bytes: GiB });
  const queues = Array.from(
    { length: threads },
    () => new Int32Array(new SharedArrayBuffer(4 * Queue.Words)),
  );
  const counters = queues.map(() => new Float64Array(new SharedArrayBuffer(128)));
  const workers = counters.map((counter, thread) => {
    const workerData: ThreadData = { buffer: heap.buffer, plan, queues, counter, thread, passEvery };
    return new Worker(new URL('./threads-worker.js', import.meta.url), { workerData });
  });
  const opsSoFar = (): number => counters.reduce((sum, counter) => sum + counter[0], 0);
  await sleep(WARM_UP_MS_PER_THREAD * (threads + 1));
  const [before, started] = [opsSoFar(), performance.now()];
  await sleep(TIMED_MS);
  const rate = (opsSoFar() - before) / (performance.now() - started) / 1000;
  await Promise.all(workers.map((worker) => worker.terminate()));
  return { rate, heapBytes: heap.stats().heapBytes };
}

export async function severalThreads(sets: readonly TraceSet[]): Promise<void> {
  const { program, peers } = nativeProgram('threads.c');
  const chosen = peers.filter(({ name }) => PEERS.includes(name));
  for (const { name, skipped } of chosen) if (skipped) console.log(`skipped ${name}: ${skipped}`);
  const natives = chosen.filter(({ skipped }) => !skipped);
  const planFile = join(scratch, 'plan.bin');
  for (const { name, traces } of traceGroups(sets, LARGEST_PEAK)) {
    const plan = packTraces(traces);
    writeFileSync(planFile, plan);
    const rows = [['', 'heapstress', 'heap, MiB', ...natives.flatMap((peer) => [peer.name, 'ratio'])]];
    for (const setting of SETTINGS) {
      const args = [planFile, setting.threads, setting.passEvery, TIMED_MS].map(String);
      const turns: { rate: number; heapBytes: number; peers: number[] }[] = [];
      for (let turn = 0; turn < TURNS; turn++) {
        const ours = await timeOurs(plan, setting);
        turns.push({
          ...ours,
          peers: natives.map(({ env }) => Number(execFileSync(program, args, { env }))),
        });
      }
      const rates = turns.map(({ rate }) => rate);
      const peerCells = natives.flatMap((_, peer) => {
        const peerRate = median(turns.map((one) => one.peers[peer]));
        return [peerRate.toFixed(1), times(median(rates) / peerRate)];
      });
      const heapMiB = median(turns.map(({ heapBytes }) => heapBytes / MiB));
      rows.push([setting.name, withSpread(rates), heapMiB.toFixed(0), ...peerCells]);
    }
    printTable(`Threads on ${name}, Mops/s of all threads together; median of ${TURNS} turns`, rows);
  }
}
