// The parts of a result that say what was run.

import type { Alignment } from '../../allocators/contract.js';
import type { PassSettings } from '../../engine/workload/settings.js';
import type { Workload } from '../../engine/workload/workload.js';
import { type BuildReport, buildReportOf } from './allocator.js';
import type { ResolvedOptions } from './options.js';
import { DEFAULTS } from './options.js';

/** The settings of a run, with every default filled in. */
export interface RunConfig {
  /** The traces as they were given; empty for the packaged ones. */
  readonly inputs: readonly string[];
  readonly threads: number;
  /** One of `rounds` and `durationMs` is null. */
  readonly rounds: number | null;
  readonly durationMs: number | null;
  readonly seed: number;
  /** The share of blocks that another thread frees. */
  readonly crossFree: number;
  readonly allocator: string;
  /** Null where the allocator has no such setting. */
  readonly layout: string | null;
  readonly threadCache: boolean | null;
  readonly align: Alignment;
  readonly build: BuildReport | null;
  /** The size of the buffer, in bytes. */
  readonly heapSize: number;
  readonly timeoutMs: number;
}

export function configOf(options: ResolvedOptions, { allocator, workload }: PassSettings): RunConfig {
  return {
    inputs: options.traces,
    threads: options.threads,
    rounds: options.durationMs === undefined ? (options.rounds ?? DEFAULTS.rounds) : null,
    durationMs: options.durationMs ?? null,
    seed: options.seed,
    crossFree: options.crossFree,
    allocator: options.allocator,
    layout: allocator.layout ?? null,
    threadCache: allocator.threadCache ?? null,
    align: allocator.alignment,
    build: buildReportOf(allocator, options),
    heapSize: workload.heapBytes,
    timeoutMs: options.timeoutMs,
  };
}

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
