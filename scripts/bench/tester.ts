import { join } from 'node:path';
import { throughputOf } from '../../dist/engine/measure/sampler.js';
import { runStress } from '../../dist/index.js';
import type { Trace } from '../../dist/trace/trace.js';
import { median } from '../../dist/util/statistics.js';
import { jsContender, ONE_THREAD, race } from './contenders.js';
import {
  inProcess,
  printTable,
  type Row,
  shareOfRequests,
  type TraceSet,
  times,
  withSpread,
} from './support.js';

const TURNS = 3;
const SAMPLE_MS = 100;
const ROUND_COUNTS = [1, 10, 100];

const RUN = `
  const { runStress } = await import(${JSON.stringify(new URL('../../dist/index.js', import.meta.url))});
  const { passes } = await runStress({ traces: [process.argv[1]], threads: 2, rounds: Number(process.argv[2]) });
  console.log(JSON.stringify([passes.checked.seconds, process.resourceUsage().maxRSS / 1024]));
`;

async function overheadRow(folder: string, trace: Trace): Promise<Row> {
  const plainLoop = jsContender('heapstress');
  const [bare, plain]: number[][] = [[], []];
  for (let turn = 0; turn < TURNS; turn++) {
    const { passes } = await runStress({ traces: [join(folder, trace.name)], threads: 1 });
    if (!passes.bare) throw new Error(`stress failed on ${trace.name}`);
    bare.push(passes.bare.ops / passes.bare.seconds / 1e6);
    const [{ series }] = await race([plainLoop], [trace], ONE_THREAD, SAMPLE_MS);
    plain.push(throughputOf(series).value / 1e6);
  }
  await plainLoop.stop();
  return [trace.name, withSpread(bare), withSpread(plain), times(median(bare) / median(plain))];
}

export async function tester(sets: readonly TraceSet[]): Promise<void> {
  const { folder, traces } = sets[sets.length - 1];
  const bySmallness = traces.toSorted((a, b) => shareOfRequests(b, 1, 63) - shareOfRequests(a, 1, 63));
  const rows: Row[] = [];
  for (const trace of new Set([bySmallness[0], bySmallness[traces.length >> 1]]))
    rows.push(await overheadRow(folder, trace));
  printTable('The bare pass beside a plain loop, one thread, Mops/s', [
    ['', 'bare pass', 'plain loop', 'ratio'],
    ...rows,
  ]);

  const scaling = ROUND_COUNTS.map((rounds) => {
    const [seconds, mebibytes] = inProcess<[seconds: number, mebibytes: number]>(RUN, folder, String(rounds));
    return [`--rounds ${rounds}`, seconds.toFixed(1), mebibytes.toFixed(0)];
  });
  printTable('Two threads', [['', 'checked pass, s', 'peak memory, MiB'], ...scaling]);
}
