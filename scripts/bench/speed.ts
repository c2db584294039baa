import type { Trace } from '../../dist/trace/trace.js';
import { availableContenders, type Contender, megaOps, TURNS } from './contenders.js';
import { median, printTable, shareOfRequests, type TraceSet, times, withSpread } from './support.js';

type TraceGroup = Pick<TraceSet, 'name' | 'traces'>;

const SHORTEST_TRACE = 4000;
const LARGEST_PEAK = 2 ** 28;
const METHOD = { rounds: 30, roundOps: 0 };

/** The traces in which at least 80% of the requests are under 64 bytes. Traces with the same name count once. */
function smallObjectTraces(sets: readonly TraceSet[]): Trace[] {
  const small = sets.flatMap(({ traces }) => traces).filter((trace) => shareOfRequests(trace, 1, 63) >= 0.8);
  return [...new Map(small.map((trace) => [trace.name, trace])).values()];
}

/**
 * One group for each set, and one of the small-object traces of all sets. Traces that are too short to time,
 * or need too much memory, are left out.
 */
export function traceGroups(sets: readonly TraceSet[], largestPeak: number): TraceGroup[] {
  const fits = ({ ops, peakLiveBytes }: Trace): boolean =>
    ops >= SHORTEST_TRACE && peakLiveBytes <= largestPeak;
  return [...sets, { name: 'small objects', traces: smallObjectTraces(sets) }]
    .map((set) => ({ ...set, traces: set.traces.filter(fits) }))
    .filter(({ traces }) => traces.length > 0);
}

/** `rates[contender][set]` has one result for each turn. */
async function takeTurns(
  contenders: readonly Contender[],
  sets: readonly TraceGroup[],
): Promise<number[][][]> {
  const rates = contenders.map(() => sets.map((): number[] => []));
  for (const [set, { traces }] of sets.entries()) {
    for (let turn = 0; turn < TURNS; turn++) {
      for (const [index, contender] of contenders.entries()) {
        rates[index][set].push(await megaOps(contender, traces, METHOD));
      }
    }
  }
  return rates;
}

export async function oneThread(allSets: readonly TraceSet[]): Promise<void> {
  const sets = traceGroups(allSets, LARGEST_PEAK);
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
  const ratios = (index: number): string[] =>
    rates[index].map((turns, set) => times(median(rates[0][set]) / median(turns)));
  printTable('heapstress against', [
    header,
    ...contenders.map(({ name }, index) => [name, ...ratios(index)]).slice(1),
  ]);
}
