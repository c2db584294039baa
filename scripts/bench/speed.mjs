import { availableContenders, megaOps, TURNS } from './contenders.mjs';
import { median, printTable, shareOfRequests, times, withSpread } from './support.mjs';

const SHORTEST_TRACE = 4000;
const LARGEST_PEAK = 2 ** 28;
const METHOD = { rounds: 30, roundOps: 0 };

/** Those whose requests are under 64 bytes four times in five, each name once. */
function smallObjectTraces(sets) {
  const small = sets.flatMap(({ traces }) => traces).filter((trace) => shareOfRequests(trace, 1, 63) >= 0.8);
  return [...new Map(small.map((trace) => [trace.name, trace])).values()];
}

/** Each set and the small objects of all, without the traces that are too short to time or need too much memory. */
export function workloadsOf(sets, largestPeak) {
  const fits = ({ ops, peakLiveBytes }) => ops >= SHORTEST_TRACE && peakLiveBytes <= largestPeak;
  return [...sets, { name: 'small objects', traces: smallObjectTraces(sets) }]
    .map((set) => ({ ...set, traces: set.traces.filter(fits) }))
    .filter(({ traces }) => traces.length > 0);
}

/** `rates[contender][set]` has one figure a turn. */
async function takeTurns(contenders, sets) {
  const rates = contenders.map(() => sets.map(() => []));
  for (const [set, { traces }] of sets.entries()) {
    for (let turn = 0; turn < TURNS; turn++) {
      for (const [index, contender] of contenders.entries()) {
        rates[index][set].push(await megaOps(contender, traces, METHOD));
      }
    }
  }
  return rates;
}

export async function oneThread(allSets) {
  const sets = workloadsOf(allSets, LARGEST_PEAK);
  const contenders = await availableContenders();
  const rates = await takeTurns(contenders, sets);
  const header = ['', ...sets.map(({ name }) => name)];
  printTable(
    `One thread, Mops/s: warm heap, best of ${METHOD.rounds}, geometric mean; median of ${TURNS} turns`,
    [
      header,
      ...contenders.map(({ name }, index) => [name, ...rates[index].map((turns) => withSpread(turns))]),
    ],
  );
  const ratios = (index) => rates[index].map((turns, set) => times(median(rates[0][set]) / median(turns)));
  printTable('heapstress against', [
    header,
    ...contenders.map(({ name }, index) => [name, ...ratios(index)]).slice(1),
  ]);
}
