// The traces of a run, as its result lists them.

import type { SkippedTrace } from '../../engine/result.js';
import type { Workload } from '../../engine/workload/workload.js';
import type { Warn } from '../../util/warnings.js';

export interface TraceSummary {
  /** The file's name. Files of one name get their folders too, as in `a/t.rep`. */
  readonly name: string;
  /** This and `peakLiveBytes` are for one replay on one thread. */
  readonly ops: number;
  readonly peakLiveBytes: number;
}

export function summarizeTraces({ traces }: Workload): TraceSummary[] {
  return traces.map(({ trace: { name, ops, peakLiveBytes } }) => ({ name, ops, peakLiveBytes }));
}

/** Returns a function that adds a trace to `skipped`, and warns of it. */
export function skipInto(skipped: SkippedTrace[], warn: Warn): (trace: SkippedTrace) => void {
  return (trace) => {
    skipped.push(trace);
    warn(`skipped ${trace.name}: it ${trace.reason}`);
  };
}
