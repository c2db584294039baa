import type { Failure, ScenarioResult } from '../../engine/result.js';
import type { MachineFacts } from '../../util/machine.js';
import type { AllocatorConfig } from '../common/allocator.js';
import type { Diagnosis } from '../common/diagnosis/result.js';
import type { Config, Resolved } from '../common/option-table.js';
import type { GATE_OPTIONS, LIMITS } from './options.js';

/** `inconclusive` means that the confidence interval includes both passing and failing values. */
export type Verdict = 'pass' | 'improved' | 'inconclusive' | 'fail';

/** `ratio` is a multiple of the reference allocator's value, and `share` runs from 0 to 1. */
export type Unit = 'failures' | 'share' | 'perOp' | 'bytes' | 'ratio';

export interface GateCheck {
  /**
   * `integrity`, `utilization`, `locksPerOp`, `busiestLockPerOp`, `workPerOp`,
   * `peakHeapBytes`, `throughput`, `sustainedThroughput`, `p99` or
   * `threadedThroughput`. A check of one trace is named as in `utilization:tiny.rep`.
   */
  readonly metric: string;
  /** The metric in words, without the trace. */
  readonly label: string;
  /** Null for a check of the whole workload. */
  readonly trace: string | null;
  readonly unit: Unit;
  readonly better: 'higher' | 'lower';
  /** Null when there is nothing to compare with. So are `change`, `interval` and `limit` then. */
  readonly baseline: number | null;
  readonly current: number;
  /** For a `share`, current − baseline. Otherwise current ÷ baseline − 1, and null if the baseline is 0. */
  readonly change: number | null;
  /** The confidence interval of `change`; null for a value that is the same in every run. */
  readonly interval: readonly [low: number, high: number] | null;
  /** The worst `change` that passes: negative where higher is better. */
  readonly limit: number | null;
  /** The number of independent measurements that `current` is the mean of. */
  readonly samples: number;
  /** For `busiestLockPerOp`: the name of the lock or the word on each side; null where there is none. */
  readonly lock?: {
    readonly baseline: string | null;
    readonly current: string | null;
    /** Of `current`. A `word` is written with atomics and is no lock, like the head of a lock-free list. */
    readonly kind: 'lock' | 'word' | null;
  };
  readonly verdict: Verdict;
}

/**
 * How much worse each metric may get. For utilization it is a share of the heap, and otherwise of the
 * baseline's value.
 */
export interface GateLimits extends Partial<Resolved<typeof LIMITS>> {
  // A limit that is not listed here is optional, so that limits which a program has written out in full stay valid.
  readonly utilization: number;
  readonly locksPerOp: number;
  readonly peakHeapBytes: number;
  readonly throughput: number;
  readonly p99: number;
}

export interface GateConfig extends Config<typeof GATE_OPTIONS, AllocatorConfig & { heapSize: number }> {
  readonly durationMs: null;
  /** The confidence level of every interval, from 0 to 1. */
  readonly confidence: number;
}

export interface GateFailure extends Failure {
  /** As it was given. */
  readonly allocator: string;
}

/** One function's part of `workPerOp`. */
export interface FunctionChange {
  readonly name: string;
  /** Relative to the working folder, if it lies inside it. For C, and for a function that has gone, only the name. */
  readonly file: string;
  /** Null for a function that no longer runs. */
  readonly line: number | null;
  /** 0 for a new function, and null when there is nothing to compare with. */
  readonly baseline: number | null;
  readonly current: number;
  /** How often it runs for each operation. `baselineCalls` is also null for a baseline that does not store it. */
  readonly baselineCalls: number | null;
  readonly currentCalls: number;
}

export interface GateResult {
  readonly formatVersion: 1;
  /** False when a check failed, or was inconclusive under `failInconclusive`. */
  readonly ok: boolean;
  /** The worst verdict of any check. */
  readonly verdict: Verdict;
  readonly config: GateConfig;
  readonly machine: MachineFacts;
  /** `hash` is a SHA-256 of the trace's operations. */
  readonly traces: readonly {
    readonly name: string;
    readonly ops: number;
    readonly hash: string;
    readonly peakThreads?: number;
  }[];
  /** `integrity` comes first. If it failed, it is the only check. */
  readonly checks: readonly GateCheck[];
  /** The largest growth first. It is empty if the allocator's work cannot be counted. */
  readonly workByFunction: readonly FunctionChange[];
  /** Those other than `replay`. Their failures count for `integrity`. */
  readonly scenarios: readonly ScenarioResult[];
  readonly failures: readonly GateFailure[];
  /** Null unless a failure on several threads may be a race. */
  readonly diagnosis: Diagnosis | null;
  /** The failures of the allocator of `--against`. They do not fail the gate. */
  readonly baseFailures: readonly GateFailure[];
  /** A sentence on why little or nothing could be compared with `--against`; null if all could. */
  readonly baseProblem: string | null;
  /** The command that runs this gate again. */
  readonly repeat: string;
  /** Each is null outside a git checkout. One ends in `+changes` if its checkout has changes that are not committed. */
  readonly commits: { readonly current: string | null; readonly base: string | null };
  /** Whether `config.save` was written. */
  readonly saved: boolean;
  readonly seconds: number;
  /** What to do next, in whole sentences. */
  readonly advice: readonly string[];
  readonly warnings: readonly string[];
  /** The warnings that made `ok` false, under `failOnWarning`. */
  readonly failedWarnings: readonly string[];
}
