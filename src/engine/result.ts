import type { Evidence, FailureKind } from '../allocators/fault.js';

export type { Evidence, FailureKind };

/**
 * A pass is one run of the workload on a fresh heap. The checked pass checks every byte and times every
 * call. The leak pass looks for leaks. The bare pass does neither, and measures throughput.
 */
export type PassName = 'checked' | 'leak' | 'bare';

/** In the order in which they run. `replay` replays the traces. Each of the others is a file in `scenarios/`. */
export const SCENARIOS = ['replay', 'producer-consumer', 'churn', 'limits', 'calls', 'kill'] as const;
export type ScenarioName = (typeof SCENARIOS)[number];

export interface ScenarioResult {
  readonly name: ScenarioName;
  readonly verdict: 'pass' | 'fail' | 'skipped';
  /** What was done, or why nothing was. */
  readonly note: string;
  readonly threads: number;
  /** Calls into the allocator that were checked. */
  readonly ops: number;
  readonly seconds: number;
  /** Outside `replay`, this is the highest address. */
  readonly peakHeapBytes: number;
  readonly peakLiveBytes: number;
}

export interface Failure extends Evidence {
  readonly kind: FailureKind;
  readonly pass: PassName;
  /** Absent for `replay`. */
  readonly scenario?: ScenarioName;
  /** These three are null if the failure does not belong to one thread, or to one operation of a trace. */
  readonly thread: number | null;
  readonly trace: string | null;
  readonly line: number | null;
  readonly message: string;
  /** For generated calls: the fewest that were found to fail, as lines of code, and the seed that finds them again. */
  readonly calls?: readonly string[];
  readonly seed?: number;
}

/** A failure of the heap as a whole, and not of one call. */
export function heapFailure(kind: FailureKind, message: string): Failure {
  return { kind, pass: 'checked', thread: null, trace: null, line: null, message };
}

export interface Latency {
  readonly count: number;
  readonly p50: number;
  readonly p99: number;
  /** The 99.9th percentile. */
  readonly p999: number;
  readonly max: number;
  /** HdrHistogram's compressed base64. */
  readonly histogram: string;
}

export type ByOperation<T> = Readonly<Record<'malloc' | 'free' | 'realloc', T>>;

/** For each time that occurred, in rising order: the nanoseconds, and the number of calls. */
export type TimeCounts = readonly (readonly [ns: number, calls: number])[];

export interface SkippedTrace {
  readonly name: string;
  readonly reason: string;
}

export interface HeapSample {
  /** Since the first block. */
  readonly ms: number;
  /** The stretch of the buffer that blocks have occupied so far. */
  readonly heapBytes: number;
  readonly liveBytes: number;
}

/** The heap in cells, from its lowest address up, when it and the live bytes together were at their most. */
export interface HeapMap extends HeapSample {
  readonly cellBytes: number;
  /** Base64, a byte a cell: the percentage that is payload, and the thread that holds most of that. */
  readonly fill: string;
  readonly holders: string;
}

export interface HeapProfile {
  readonly timeline: readonly HeapSample[];
  /** Null for a native allocator. */
  readonly map: HeapMap | null;
}

export interface PassSummary {
  readonly ops: number;
  readonly seconds: number;
  /** Frees that another thread carried out. */
  readonly crossFrees: number;
  /** 0 in a bare pass if the allocator has no `heapBytes`. */
  readonly peakHeapBytes: number;
}

export interface Progress {
  readonly pass: PassName;
  /** Absent for `replay`. */
  readonly scenario?: ScenarioName;
  /** From 0 to 1. */
  readonly fraction: number;
}
