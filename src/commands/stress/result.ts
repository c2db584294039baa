import type { LockStats } from '../../allocators/contract.js';
import type {
  ByOperation,
  Failure,
  HeapProfile,
  Latency,
  PassSummary,
  Progress,
  ScenarioResult,
  SkippedTrace,
} from '../../engine/result.js';
import type { MachineFacts } from '../../util/machine.js';
import type { Interval } from '../../util/statistics.js';
import type { AllocatorConfig } from '../common/allocator.js';
import type { Diagnosis } from '../common/diagnosis/result.js';
import type { Call, Config, Given } from '../common/option-table.js';
import type { RUN_OPTIONS } from '../common/options.js';
import type { TraceSummary } from '../common/traces.js';

/** The flags of `stress`. */
export interface StressOptions extends Given<typeof RUN_OPTIONS>, Call<Progress> {}

/** `heapSize` is the size of the buffer. One of `rounds` and `durationMs` is null. */
export interface StressConfig extends Config<typeof RUN_OPTIONS, AllocatorConfig & { heapSize: number }> {
  /** The heap of the scenarios other than `replay`; null if each chooses its own. */
  readonly scenarioHeapSize: number | null;
}

/** `--json` writes this, and adds `repeat`: the command that repeats the workload. */
export interface StressResult {
  readonly formatVersion: 1;
  readonly ok: boolean;
  readonly config: StressConfig;
  readonly machine: MachineFacts;
  /** Trace operations done in the checked pass. Without `replay`, this and the two peaks are those of the scenarios. */
  readonly ops: number;
  /** From the bare pass; 0 if that did not finish. */
  readonly opsPerSecond: number;
  /** Each interval in a report has 95% confidence. */
  readonly opsPerSecondInterval: Interval;
  /** The two peaks are from the checked pass, over all threads. */
  readonly peakHeapBytes: number;
  readonly peakLiveBytes: number;
  /** The allocator's fixed control area, which `peakHeapBytes` leaves out; null if unknown. */
  readonly controlBytes: number | null;
  /** For a native allocator, `peakHeapBytes` is resident memory, and this much of it stayed after every block was freed. */
  readonly heldBytes: number | null;
  readonly traces: readonly TraceSummary[];
  /** The traces that do not fit the heap on all threads at once. */
  readonly skipped: readonly SkippedTrace[];
  /** From the bare pass. If that could not time its calls, they are from the checked pass. */
  readonly latencyNs: ByOperation<Latency>;
  /** The slowest calls of the checked pass, which ran cold code on a new heap. */
  readonly coldMaxNs: ByOperation<number>;
  /** The time that reading the clock takes. Every latency includes it. */
  readonly clockNs: number;
  /** From the same slices of the bare pass as `opsPerSecond`. */
  readonly locks: readonly LockStats[];
  /** The share of all acquisitions that had to wait, from 0 to 1. */
  readonly contendedShare: number;
  readonly contendedShareInterval: Interval;
  /** The name of the lock that is clearly contended most; null if no lock stands out. */
  readonly hottestLock: string | null;
  /** `bare` is null if that pass did not run. */
  readonly passes: { readonly checked: PassSummary; readonly bare: PassSummary | null };
  readonly failures: readonly Failure[];
  /** Null unless a failure on several threads may be a race. */
  readonly diagnosis: Diagnosis | null;
  readonly scenarios: readonly ScenarioResult[];
  readonly warnings: readonly string[];
  /** The warnings that made `ok` false, under `failOnWarning`. */
  readonly failedWarnings: readonly string[];
  /** Sentences on what limits the figures or the verdict. */
  readonly notes: readonly string[];
  /** From the checked pass. Null without `--html` or the option `heapProfile`, and if no block was ever live. */
  readonly heapProfile: HeapProfile | null;
}

/** The settings that repeat a run. After a failure, that is only its first failing scenario. */
export function settingsToRepeat({
  config,
  scenarios,
  failures,
}: StressResult): Omit<StressConfig, 'heapSize'> & { readonly heapSize: number | null } {
  const failed = scenarios.find(({ verdict }) => verdict === 'fail');
  const names = failed ? [failed.name] : config.scenarios;
  const { seed } = failures[0] ?? {};
  return {
    ...config,
    // Generated calls depend only on the seed of their own try.
    ...(seed !== undefined && { seed, rounds: 1, durationMs: null }),
    scenarios: names,
    heapSize: names.join() === 'replay' ? config.heapSize : config.scenarioHeapSize,
  };
}
