import { join } from 'node:path';
import { runStress } from '../../dist/index.js';
import { jsContender, megaOps, TURNS } from './contenders.mjs';
import { inProcess, median, printTable, shareOfRequests, times, withSpread } from './support.mjs';

/** As in the bare pass, one long round settles the heap, and another gives a mean. */
const PLAIN_LOOP = { rounds: 2, roundOps: 12_000_000 };
const ROUND_COUNTS = [1, 10, 100];

const RUN = `
  const { runStress } = await import(${JSON.stringify(new URL('../../dist/index.js', import.meta.url))});
  const { passes } = await runStress({ traces: [process.argv[1]], threads: 2, rounds: Number(process.argv[2]) });
  console.log(JSON.stringify([passes.checked.seconds, process.resourceUsage().maxRSS / 1024]));
`;

async function overheadRow(folder, trace) {
  const plainLoop = await jsContender('heapstress');
  const [bare, plain] = [[], []];
  for (let turn = 0; turn < TURNS; turn++) {
    const { passes } = await runStress({ traces: [join(folder, trace.name)], threads: 1 });
    bare.push(passes.bare.ops / passes.bare.seconds / 1e6);
    plain.push(await megaOps(plainLoop, [trace], PLAIN_LOOP));
  }
  return [trace.name, withSpread(bare), withSpread(plain), times(median(bare) / median(plain))];
}

export async function tester(sets) {
  const { folder, traces } = sets.at(-1);
  const bySmallness = traces.toSorted((a, b) => shareOfRequests(b, 1, 63) - shareOfRequests(a, 1, 63));
  const rows = [];
  for (const trace of new Set([bySmallness[0], bySmallness[traces.length >> 1]]))
    rows.push(await overheadRow(folder, trace));
  printTable('The bare pass beside a plain loop, one thread, Mops/s', [
    ['', 'bare pass', 'plain loop', 'ratio'],
    ...rows,
  ]);

  const scaling = ROUND_COUNTS.map((rounds) => {
    const [seconds, mebibytes] = inProcess(RUN, folder, String(rounds));
    return [`--rounds ${rounds}`, seconds.toFixed(1), mebibytes.toFixed(0)];
  });
  printTable('Two threads', [['', 'checked pass, s', 'peak memory, MiB'], ...scaling]);
}
