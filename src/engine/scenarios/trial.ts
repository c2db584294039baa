import type { SyntheticCounts } from '../jobs.js';
import type { Failure } from '../result.js';
export interface Trial {
  readonly note: string;
  readonly counts: readonly SyntheticCounts[];
  readonly failures: readonly Failure[];
  readonly warning?: string;
  readonly skipped?: boolean;
}
