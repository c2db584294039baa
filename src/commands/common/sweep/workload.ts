import type { AllocatorSpec } from '../../../allocators/contract.js';
import type { SkippedTrace } from '../../../engine/result.js';
import { planWorkload, type Workload, wasteOf } from '../../../engine/workload/workload.js';
import type { Trace } from '../../../trace/trace.js';
import type { SweepOptions } from './options.js';

/** Gives all candidates the same traces and heap size. A trace that does not fit one of them is skipped for all. */
export function planForAll(
  traces: readonly Trace[],
  candidates: readonly { readonly allocator: AllocatorSpec }[],
  options: SweepOptions,
  onSkip: (trace: SkippedTrace) => void,
): Workload {
  // A sample runs for a time, unless an allocator never reuses memory. Then the heap limits its rounds.
  const isLimited = candidates.some(({ allocator }) => wasteOf(allocator)?.reuse === 'never');
  const rounds = isLimited ? (options.rounds ?? 1) : Infinity;
  const sizing = { threads: options.mostThreads, rounds, heapBytes: options.heapSize, onSkip };
  let fitting = traces;
  for (const { allocator } of candidates) {
    fitting = planWorkload(fitting, { ...sizing, allocator }).traces.map(({ trace }) => trace);
  }
  return candidates
    .map(({ allocator }) => planWorkload(fitting, { ...sizing, allocator }))
    .reduce((a, b) => ((b.heapBytes - a.heapBytes || b.worstCaseBytes - a.worstCaseBytes) > 0 ? b : a));
}
