import type { FailureKind } from '../../allocators/fault.js';
import type { SyntheticCounts } from '../jobs.js';
import type { Failure } from '../result.js';
export interface Trial {
  readonly note: string;
  readonly counts: readonly SyntheticCounts[];
  readonly failures: readonly Failure[];
  readonly warning?: string;
  readonly skipped?: boolean;
}

/** A failure of the heap as a whole, and not of one call. */
export function heapFailure(kind: FailureKind, message: string): Failure {
  return { kind, pass: 'checked', thread: null, trace: null, line: null, message };
}
