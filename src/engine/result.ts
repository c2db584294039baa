import type { LockStats } from '../allocators/contract.js';
import type { Evidence, FailureKind } from '../allocators/fault.js';
import type { MachineFacts } from '../util/machine.js';

export type { Evidence, FailureKind };

export type PassName = 'checked' | 'leak' | 'bare';

export interface Failure extends Evidence {
  readonly kind: FailureKind;
  readonly pass: PassName;
  /** These three are null where no one thread, or no operation of a trace, is at fault. */
  readonly thread: number | null;
  readonly trace: string | null;
  readonly line: number | null;
  readonly message: string;
}

export interface Latency {
  readonly count: number;
  readonly p50: number;
  readonly p99: number;
  readonly p999: number;
  readonly max: number;
  /** HdrHistogram's compressed base64. */
  readonly histogram: string;
}

export type ByOperation<T> = Readonly<Record<'malloc' | 'free' | 'realloc', T>>;

export interface SkippedTrace {
  readonly name: string;
  readonly reason: string;
}

/** The settings of a run, with every default filled in. */
export interface StressConfig {
  /** The traces as they were given; empty for the packaged ones. */
  readonly inputs: readonly string[];
  readonly threads: number;
  /** One of `rounds` and `durationMs` is null. */
  readonly rounds: number | null;
  readonly durationMs: number | null;
  readonly seed: number;
  readonly crossFree: number;
  readonly allocator: string;
  /** Null where the allocator has no such setting. */
  readonly layout: string | null;
  readonly threadCache: boolean | null;
  readonly align: 8 | 16;
  readonly heapSize: number;
  readonly timeoutMs: number;
}

export interface StressResult {
  readonly formatVersion: 1;
  readonly ok: boolean;
  readonly config: StressConfig;
  readonly machine: MachineFacts;
  /** Trace operations done in the checked pass. */
  readonly ops: number;
  /** From the bare pass; 0 if that did not finish. */
  readonly opsPerSecond: number;
  /** The two peaks are from the checked pass, over all threads. */
  readonly peakHeapBytes: number;
  readonly peakLiveBytes: number;
  /** The allocator's fixed control area, which `peakHeapBytes` leaves out; null if unknown. */
  readonly controlBytes: number | null;
  readonly traces: readonly { readonly name: string; readonly ops: number; readonly peakLiveBytes: number }[];
  readonly skipped: readonly SkippedTrace[];
  readonly latencyNs: ByOperation<Latency>;
  /** What timing nothing at all measures. Every latency includes it. */
  readonly clockNs: number;
  /** From the timed part of the bare pass. */
  readonly locks: readonly LockStats[];
  readonly passes: { readonly checked: PassSummary; readonly bare: PassSummary | null };
  readonly failures: readonly Failure[];
  readonly warnings: readonly string[];
  /** From the checked pass; null if no block was ever live. */
  readonly heapProfile: HeapProfile | null;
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
  readonly map: HeapMap;
}

export interface PassSummary {
  readonly ops: number;
  readonly seconds: number;
  /** Frees that another thread carried out. */
  readonly crossFrees: number;
  /** 0 in a bare pass over an allocator without `heapBytes`. */
  readonly peakHeapBytes: number;
}

export interface Progress {
  readonly pass: PassName;
  /** From 0 to 1. */
  readonly fraction: number;
}
