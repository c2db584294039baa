import type { Sharing } from '../../engine/measure/sharing/count.js';
import type { Failure, SkippedTrace } from '../../engine/result.js';
import type { MachineFacts } from '../../util/machine.js';
import type { AllocatorConfig } from '../common/allocator.js';
import type { Config } from '../common/option-table.js';
import type { Measurement } from '../common/sweep/measurement.js';
import type { Rank } from '../common/sweep/ranking.js';
import type { TraceSummary } from '../common/traces.js';
import type { COMPARE_OPTIONS } from './options.js';

export interface ComparedAllocator extends AllocatorConfig {
  readonly allocator: string;
  /** The name in the tables: that of a file without its folder, if that is unique. */
  readonly label: string;
  readonly ok: boolean;
  /** The time that reading its clock takes. A native allocator is timed with another clock than JavaScript is. */
  readonly clockNs: number;
}

export interface CompareMeasurement extends Measurement {
  /** As it was given. */
  readonly allocator: string;
  /** The same for each of its thread counts, and in every run. Null with `--threads 1`, and for native code and prebuilt WebAssembly. */
  readonly counted: Sharing | null;
}

export interface CompareFailure extends Failure {
  readonly allocator: string;
  readonly threads: number;
}

export interface CompareResult {
  readonly formatVersion: 1;
  /** False if any allocator failed. The others are still measured. */
  readonly ok: boolean;
  readonly config: Config<typeof COMPARE_OPTIONS, { heapSize: number }>;
  readonly machine: MachineFacts;
  readonly traces: readonly TraceSummary[];
  readonly skipped: readonly SkippedTrace[];
  readonly allocators: readonly ComparedAllocator[];
  /** By allocator, then by threads. An allocator that failed has none, because its speed means nothing. */
  readonly results: readonly CompareMeasurement[];
  /** At the most threads, the fastest first. */
  readonly ranking: readonly (Rank & { readonly allocator: string })[];
  /** Sentences on why the ranking may mislead. */
  readonly notes: readonly string[];
  /** The time that reading the clock takes. Every latency includes it. */
  readonly clockNs: number;
  readonly failures: readonly CompareFailure[];
  readonly warnings: readonly string[];
  /** The warnings that made `ok` false, under `failOnWarning`. */
  readonly failedWarnings: readonly string[];
}
