import type { LockStats } from '../../allocators/contract.js';
import type {
  ByOperation,
  Failure,
  HeapProfile,
  Latency,
  PassSummary,
  SkippedTrace,
} from '../../engine/result.js';
import type { MachineFacts } from '../../util/machine.js';
import type { RunConfig, TraceSummary } from '../common/config.js';

export type StressConfig = RunConfig;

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
  readonly traces: readonly TraceSummary[];
  readonly skipped: readonly SkippedTrace[];
  readonly latencyNs: ByOperation<Latency>;
  /** The time that reading the clock takes. Every latency includes it. */
  readonly clockNs: number;
  /** From the timed part of the bare pass. */
  readonly locks: readonly LockStats[];
  readonly passes: { readonly checked: PassSummary; readonly bare: PassSummary | null };
  readonly failures: readonly Failure[];
  readonly warnings: readonly string[];
  /** From the checked pass; null if no block was ever live. */
  readonly heapProfile: HeapProfile | null;
}
