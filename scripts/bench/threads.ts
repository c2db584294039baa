// Measures threads that share one heap, and compares them with native threads on glibc and mimalloc.

import { rateOf } from '../../dist/engine/measure/sampler.js';
import { estimate, pairedRatio } from '../../dist/util/statistics.js';
import { MiB } from '../../dist/util/units.js';
import { jsContender, nativeContenders, race, type Setting } from './contenders.js';
import { traceGroups } from './speed.js';
import { printTable, type TraceSet, withMarginText } from './support.js';

const SETTINGS: readonly (Setting & { readonly name: string })[] = [
  { name: 'one', threads: 1, passEvery: 0 },
  { name: 'two', threads: 2, passEvery: 0 },
  { name: 'crossing', threads: 2, passEvery: 10 },
  { name: 'handoff', threads: 2, passEvery: 1 },
  { name: 'eight', threads: 8, passEvery: 10 },
];
const SAMPLE_MS = 160;
/** The blocks of eight threads must fit in the heap. */
const LARGEST_PEAK = 64 * MiB;

export async function severalThreads(sets: readonly TraceSet[]): Promise<void> {
  const natives = nativeContenders();
  const ours = jsContender('heapstress');
  for (const { name, traces } of traceGroups(sets, LARGEST_PEAK)) {
    const rows = [['', 'heapstress', 'heap, MiB', ...natives.flatMap((peer) => [peer.name, 'ratio'])]];
    for (const setting of SETTINGS) {
      const results = await race([ours, ...natives], traces, setting, SAMPLE_MS);
      const [own, ...peers] = results.map(({ series }) =>
        series.samples.map((slices) => rateOf(slices) / 1e6),
      );
      const peerCells = peers.flatMap((peer) => [estimate(peer), pairedRatio(own, peer)].map(withMarginText));
      rows.push([
        setting.name,
        withMarginText(estimate(own)),
        (results[0].heapBytes / MiB).toFixed(0),
        ...peerCells,
      ]);
    }
    printTable(`Threads on ${name}, Mops/s of all threads together`, rows);
  }
  await ours.stop();
}
