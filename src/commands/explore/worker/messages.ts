// The messages between the main thread and the workers.
import type { AllocatorSpec, HeapMemory } from '../../../allocators/contract.js';
import type { Evidence, FailureKind } from '../../../engine/result.js';
import type { Schedule } from '../schedule/schedule.js';

/** What stays the same from one schedule to the next. */
export interface WorkerSetup {
  readonly allocator: AllocatorSpec;
  readonly heapMemory: HeapMemory;
  readonly shadowMemory: SharedArrayBuffer;
  readonly stateMemory: SharedArrayBuffer;
}

export interface Task {
  readonly thread: number;
  readonly schedule: Schedule;
  /** Whether to import the allocator again. */
  readonly reload: boolean;
  /** Whether to write the event log, with source lines. That is slow. */
  readonly logEvents: boolean;
}

export interface Finding extends Evidence {
  readonly kind: FailureKind | 'deadlock' | 'lost-wakeup' | 'livelock';
  readonly thread: number | null;
  readonly message: string;
}

/** The schedule is posted as JSON, because one string is copied much faster than many small objects. */
export interface PostedTask extends Omit<Task, 'schedule'> {
  readonly scheduleJson: string;
}

export interface Reply {
  readonly finding?: Finding;
  readonly inputError?: string;
}
