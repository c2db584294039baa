import { nativeContenders } from './native.mjs';
import { geometricMean, inWorker, median, printTable, withSpread } from './support.mjs';

const SHORTEST_TRACE = 4000;
const LARGEST_PEAK = 2 ** 30;
const METHOD = { rounds: 30 };
/** The contenders take turns this often, so that a slow moment of the machine hits all alike. */
const TURNS = 3;

const ours = (name, options) => ({
  name,
  bestSeconds: (traces, method) => inWorker('./replay-worker.mjs', { traces, options, ...method }),
});

async function megaOpsByTurn(contenders, traces) {
  const rates = contenders.map(() => []);
  for (let turn = 0; turn < TURNS; turn++) {
    for (const [index, contender] of contenders.entries()) {
      const seconds = await contender.bestSeconds(traces, METHOD);
      rates[index].push(geometricMean(traces.map(({ ops }, trace) => ops / seconds[trace] / 1e6)));
    }
  }
  return rates;
}

export async function oneThread(allSets) {
  const all = [
    ours('heapstress', {}),
    ours('heapstress, no cache', { threadCache: false }),
    ...nativeContenders(),
  ];
  const contenders = all.filter(({ skipped }) => !skipped);
  const counts = ({ ops, peakLiveBytes }) => ops >= SHORTEST_TRACE && peakLiveBytes <= LARGEST_PEAK;
  const sets = allSets.filter(({ traces }) => traces.some(counts));
  const rates = [];
  for (const { traces } of sets) rates.push(await megaOpsByTurn(contenders, traces.filter(counts)));

  const header = ['', ...sets.map(({ name }) => name)];
  printTable(
    `One thread, Mops/s: warm heap, best of ${METHOD.rounds} rounds, geometric mean; median of ${TURNS} turns`,
    [header, ...contenders.map(({ name }, index) => [name, ...rates.map((set) => withSpread(set[index]))])],
  );
  const ratio = (set, index) => `${(median(set[0]) / median(set[index])).toFixed(2)}×`;
  printTable('heapstress against', [
    header,
    ...contenders.map(({ name }, index) => [name, ...rates.map((set) => ratio(set, index))]).slice(1),
  ]);
  for (const { name, skipped } of all) if (skipped) console.log(`  skipped ${name}: ${skipped}`);
}
