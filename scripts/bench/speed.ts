import { rateOf } from '../../dist/engine/measure/sampler.js';
import type { Trace } from '../../dist/trace/trace.js';
import { estimate, geometricMean, pairedRatio } from '../../dist/util/statistics.js';
import { type Contender, jsContender, nativeContenders, ONE_THREAD, race } from './contenders.js';
import { HEAPS } from './heaps.js';
import { printTable, shareOfRequests, type TraceSet, withMarginText } from './support.js';

type TraceGroup = Pick<TraceSet, 'name' | 'traces'>;

const SHORTEST_TRACE = 4000;
const LARGEST_PEAK = 2 ** 28;
const SAMPLE_MS = 20;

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

/** For each contender and each sample: the geometric mean of its speeds on the traces. */
async function speedsOn(contenders: readonly Contender[], traces: readonly Trace[]): Promise<number[][]> {
  const byTrace: number[][][] = [];
  for (const trace of traces) {
    const results = await race(contenders, [trace], ONE_THREAD, SAMPLE_MS);
    byTrace.push(results.map(({ series }) => series.samples.map(rateOf)));
  }
  return byTrace[0].map((samples, contender) =>
    samples.map((_, index) => geometricMean(byTrace.map((speeds) => speeds[contender][index]))),
  );
}

export async function oneThread(allSets: readonly TraceSet[]): Promise<void> {
  const sets = traceGroups(allSets, LARGEST_PEAK);
  const contenders = [...Object.keys(HEAPS).map(jsContender), ...nativeContenders()];
  const speeds: number[][][] = [];
  for (const { traces } of sets) speeds.push(await speedsOn(contenders, traces));
  await Promise.all(contenders.map((contender) => contender.stop()));
  const header = ['', ...sets.map(({ name }) => name)];
  const rows = (cell: (set: number[][], contender: number) => string): string[][] =>
    contenders.map(({ name }, contender) => [name, ...speeds.map((set) => cell(set, contender))]);
  printTable('One thread, a warm heap for each trace, Mops/s: geometric mean', [
    header,
    ...rows((set, contender) => withMarginText(estimate(set[contender].map((speed) => speed / 1e6)))),
  ]);
  printTable('heapstress against', [
    header,
    ...rows((set, contender) => withMarginText(pairedRatio(set[0], set[contender]))).slice(1),
  ]);
}
