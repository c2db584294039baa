// The traces of a run: what they decide of its options, and how its result lists them.

import type { SkippedTrace } from '../../engine/result.js';
import type { PassSettings } from '../../engine/workers/host.js';
import { type Workload, workersFor } from '../../engine/workload/workload.js';
import { loadTraces } from '../../trace/load.js';
import type { Trace } from '../../trace/trace.js';
import type { Warn } from '../../util/warnings.js';

export interface TraceSummary {
  /** The file's name. Files of one name get their folders too, as in `a/t.rep`. */
  readonly name: string;
  /** This and `peakLiveBytes` are for one replay. */
  readonly ops: number;
  readonly peakLiveBytes: number;
  /** Only for a trace with threads of its own: the most that are alive at once. */
  readonly peakThreads?: number;
}

export function summarizeTraces({ traces }: Workload): TraceSummary[] {
  return traces.map(({ trace: { name, ops, peakLiveBytes, threads } }) => ({
    name,
    ops,
    peakLiveBytes,
    ...(threads && { peakThreads: threads.peakAlive }),
  }));
}

/** Returns a function that adds a trace to `skipped`, and warns of it. */
export function skipInto(skipped: SkippedTrace[], warn: Warn): (trace: SkippedTrace) => void {
  return (trace) => {
    skipped.push(trace);
    warn(`skipped ${trace.name}: it ${trace.reason}`);
  };
}

interface Threading {
  readonly traces?: readonly string[];
  readonly threads?: number | readonly number[];
  readonly crossFree?: number;
}

/** Loads the traces. If they have threads of their own, the returned options have another default for `threads`. */
export async function loadWorkload<Options extends Required<Pick<Threading, 'threads'>> & Threading>(
  options: Options,
  given: Threading,
  warn: Warn,
): Promise<{ traces: Trace[]; options: Options }> {
  const traces = await loadTraces(options.traces ?? [], warn);
  if (given.crossFree !== undefined && traces.every(({ threads }) => threads))
    warn('--cross-free has no effect: the traces say which thread frees each block');
  const isChosen = [given.threads ?? []].flat().length > 0;
  if (isChosen || !traces.some(({ threads }) => threads)) return { traces, options };
  const workers = workersFor(traces, Math.max(...[options.threads].flat()));
  return { traces, options: { ...options, threads: Array.isArray(options.threads) ? [workers] : workers } };
}

/** Empty unless the allocator lacks a call that the traces ask for. */
export function missingCallNotes(allocator: string, missingCalls: readonly string[]): string[] {
  return missingCalls.length > 0
    ? [`${allocator} has no ${missingCalls.join(' and no ')}, so it got malloc for those calls.`]
    : [];
}

/** Call it for a run whose pass a user would take as a sign that there is no race. */
export function warnOfOneCore({ threads, host }: Pick<PassSettings, 'threads' | 'host'>, warn: Warn): void {
  if (threads > 1 && host.cores < 2)
    warn(
      `only one core's time is available, so the ${threads} threads cannot run at once, and a race may be missed: use more cores, or "stress explore", which needs only one`,
    );
}
