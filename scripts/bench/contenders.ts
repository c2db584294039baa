import type { Trace } from '../../dist/trace/trace.js';
import { HEAPS } from './heaps.js';
import { nativeContenders } from './native.js';
import type { ReplayData } from './replay-worker.js';
import { geometricMean, inWorker, repeatsOf, type TimingMethod } from './support.js';

/** An allocator that the benchmark measures. */
export interface Contender {
  readonly name: string;
  /** Why it cannot run on this machine, if it cannot. */
  readonly skipped?: string;
  /** For each trace, the time of the fastest round. */
  bestSeconds(traces: readonly Trace[], method: TimingMethod): Promise<number[]>;
}

/** The contenders run in turn this many times, so that a slow period of the machine affects them all. */
export const TURNS = 3;

function jsBestSeconds(name: string, traces: readonly Trace[], method: TimingMethod): Promise<number[]> {
  const bytesFor = (trace: Trace): number => Math.min(2 ** 32, 2 ** 28 + 8 * trace.peakLiveBytes);
  const runs = traces.map((trace) => ({ trace, buffer: new SharedArrayBuffer(bytesFor(trace)) }));
  return inWorker(new URL('./replay-worker.js', import.meta.url), {
    name,
    runs,
    method,
  } satisfies ReplayData);
}

export async function jsContender(name: string): Promise<Contender> {
  const skipped = await Promise.resolve(HEAPS[name]()).then(
    () => undefined,
    () => 'not installed',
  );
  return { name, skipped, bestSeconds: (traces, method) => jsBestSeconds(name, traces, method) };
}

/** The contenders that can run here, with heapstress first. It prints the names of the others. */
export async function availableContenders(): Promise<Contender[]> {
  const all = [...(await Promise.all(Object.keys(HEAPS).map(jsContender))), ...nativeContenders()];
  for (const { name, skipped } of all) if (skipped) console.log(`skipped ${name}: ${skipped}`);
  return all.filter(({ skipped }) => !skipped);
}

/** Millions of operations a second: the geometric mean over the traces. */
export async function megaOps(
  contender: Contender,
  traces: readonly Trace[],
  method: TimingMethod,
): Promise<number> {
  const seconds = await contender.bestSeconds(traces, method);
  const opsOf = ({ ops }: Trace): number => repeatsOf(ops, method) * ops;
  return geometricMean(traces.map((trace, index) => opsOf(trace) / seconds[index] / 1e6));
}
