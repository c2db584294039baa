import { HEAPS } from './heaps.mjs';
import { nativeContenders } from './native.mjs';
import { geometricMean, inWorker, repeatsOf } from './support.mjs';

/** The contenders take turns this often, so that a slow moment of the machine hits all alike. */
export const TURNS = 3;

function jsBestSeconds(name, traces, method) {
  const bytesFor = (trace) => Math.min(2 ** 32, 2 ** 28 + 8 * trace.peakLiveBytes);
  const runs = traces.map((trace) => ({ trace, buffer: new SharedArrayBuffer(bytesFor(trace)) }));
  return inWorker('./replay-worker.mjs', { name, runs, method });
}

export async function jsContender(name) {
  const skipped = await Promise.resolve(HEAPS[name]()).then(
    () => undefined,
    () => 'not installed',
  );
  return { name, skipped, bestSeconds: (traces, method) => jsBestSeconds(name, traces, method) };
}

/** Ours first. Names those that cannot run, and leaves them out. */
export async function availableContenders() {
  const all = [...(await Promise.all(Object.keys(HEAPS).map(jsContender))), ...nativeContenders()];
  for (const { name, skipped } of all) if (skipped) console.log(`skipped ${name}: ${skipped}`);
  return all.filter(({ skipped }) => !skipped);
}

/** Millions of operations a second: the geometric mean over the traces. */
export async function megaOps(contender, traces, method) {
  const seconds = await contender.bestSeconds(traces, method);
  const opsOf = ({ ops }) => repeatsOf(ops, method) * ops;
  return geometricMean(traces.map((trace, index) => opsOf(trace) / seconds[index] / 1e6));
}
