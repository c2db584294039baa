// Compares the heap with postMessage, for handing records from one worker to another. The ways take turns.
import { median } from '../../dist/util/statistics.js';
import type { Pipeline } from './messages-worker.js';
import { inProcess, printTable, type Row, withSpread } from './support.js';

const WAYS: readonly Pipeline['way'][] = ['heap', 'copy', 'transfer each', 'transfer packed'];
const LOADS = [
  {
    name: '300,000 records of 16 to 256 bytes',
    records: 300_000,
    least: 16,
    most: 256,
    batches: [100, 2000],
  },
  { name: '1,000 tiles of 256 KiB to 1 MiB', records: 1000, least: 2 ** 18, most: 2 ** 20, batches: [1, 4] },
];
const ROUNDS = Number(process.env.ROUNDS ?? 5);

/** Each run has a process of its own, for its peak memory. */
const SOURCE = `
import { once } from 'node:events';
import { MessageChannel, Worker } from 'node:worker_threads';
import { SharedHeap } from '${new URL('../../dist/heap/index.js', import.meta.url)}';
const pipeline = JSON.parse(process.argv[1]);
const buffer = pipeline.way === 'heap' ? SharedHeap.create({ bytes: 2 ** 28 }).buffer : undefined;
const done = new Int32Array(new SharedArrayBuffer(4));
const run = (port, isProducer) => once(new Worker(new URL('${new URL('./messages-worker.js', import.meta.url)}'),
  { workerData: { ...pipeline, buffer, done, port, isProducer }, transferList: [port], execArgv: [] }), 'message');
const { port1, port2 } = new MessageChannel();
await run(port1, false);
const [ms] = await run(port2, true);
console.log(JSON.stringify({ ms, peakMiB: process.resourceUsage().maxRSS / 1024 }));
process.exit();`;

interface Run {
  readonly ms: number;
  readonly peakMiB: number;
}

export function messages(): void {
  for (const { name, batches, ...load } of LOADS) {
    const entries = WAYS.flatMap((way) => batches.map((batch) => ({ way, batch, runs: [] as Run[] })));
    for (let round = 0; round < ROUNDS; round++)
      for (const { runs, ...setting } of entries)
        runs.push(inProcess(SOURCE, JSON.stringify({ ...load, ...setting })));
    const timesOf = ({ runs }: { runs: Run[] }): number[] => runs.map(({ ms }) => ms);
    const rows = WAYS.map((way): Row => {
      const [best] = entries
        .filter((entry) => entry.way === way)
        .sort((a, b) => median(timesOf(a)) - median(timesOf(b)));
      return [
        way,
        best.batch,
        withSpread(timesOf(best), 0),
        withSpread(
          best.runs.map(({ peakMiB }) => peakMiB),
          0,
        ),
      ];
    });
    printTable(`From worker to worker: ${name}`, [
      ['', 'fastest batch', 'ms', 'peak MiB of the process'],
      ...rows,
    ]);
  }
}
