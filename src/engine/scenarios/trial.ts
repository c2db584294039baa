import type { Failure } from '../result.js';
import type { SyntheticCounts } from '../workers/watched-calls.js';
export interface Trial {
  readonly note: string;
  readonly counts: readonly SyntheticCounts[];
  readonly failures: readonly Failure[];
  readonly warning?: string;
  readonly skipped?: boolean;
}
