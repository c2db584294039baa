import type { ExploreFailure } from '../../explore/result.js';

export const SUMMARIES = {
  'one-thread': 'fails on one thread too',
  race: 'only with threads, so probably a race',
  'no-overlap': 'only with threads, but not a race',
  unknown: 'not known whether it needs threads',
} as const;

/** Whether a failure on several threads is a race. */
export interface Diagnosis {
  /** `no-overlap`: it needs a second thread, but not two calls at once. */
  readonly verdict: keyof typeof SUMMARIES;
  /** The verdict in words. */
  readonly summary: string;
  /** What was tried, in whole sentences. */
  readonly explanation: string;
  /** The index in `failures` of the one that it is about. */
  readonly failure: number;
  /** What `explore` found; null if nothing. */
  readonly example: ExploreFailure | null;
  /** The `explore` command that finds `example` again or, without one, searches for longer. Null if there is none. */
  readonly command: string | null;
}
