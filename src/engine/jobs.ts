// What all jobs have in common. Each job declares its own input and result, beside the code that runs it.

import type { PassName } from './result.js';

/**
 * The length of one replay. In a round, a thread replays every trace once. The thread stops when it has
 * done `rounds` and `ms` have passed, or when it has done `maxRounds`.
 */
export interface RunLimits {
  readonly rounds: number;
  readonly ms: number;
  readonly maxRounds: number;
}

export function exactRounds(rounds: number): RunLimits {
  return { rounds, ms: 0, maxRounds: rounds };
}

/** What the threads do on one heap. A job is plain data, because it is sent to them. */
export interface Job<Result = unknown> {
  /** Selects the job's code, from the list in `worker.ts`. */
  readonly kind: string;
  /** The pass that failures and progress name. */
  readonly pass: PassName;
  /** Progress is reported as a share of these. */
  readonly limits?: RunLimits;
  /** Set if one thread replays the traces once, in file order. Its place in them is then its progress. */
  readonly isInFileOrder?: true;
  /** True if each thread is to get only its own part of a trace that has several threads. */
  readonly splitsTraces?: boolean;
  /** Such a job runs on the workers even if the allocator runs in a child process. */
  readonly needsNoAllocator?: boolean;
  /** Never set. It tells the compiler what each thread reports. */
  readonly resultType?: Result;
}

/** Some jobs keep their heap and their compiled code in the workers, and wait for steps. `finish` is the last. */
export interface Step<Result = unknown> extends Pick<Job<Result>, 'resultType'> {
  readonly kind: 'slice' | 'rounds' | 'finish';
}
