// The messages between the main thread and the workers.

import type { AllocatorSpec } from '../../allocators/contract.js';
import type { Evidence, FailureKind } from '../result.js';
import type { EmptyHeap } from '../workers/empty-heaps.js';
import type { Schedule } from './schedule.js';

/** What a worker is given at its start. */
export interface WorkerSetup extends EmptyHeap {
  readonly allocator: AllocatorSpec;
  readonly stateMemory: SharedArrayBuffer;
}

export interface ScheduleTask {
  readonly thread: number;
  readonly schedule: Schedule;
  /** Whether to import the allocator again. */
  readonly reload: boolean;
  /** Whether to write the event log, with source lines. That is slow. */
  readonly logEvents: boolean;
}

export interface ScheduleFault extends Evidence {
  readonly kind: FailureKind | 'deadlock' | 'lost-wakeup' | 'livelock';
  readonly thread: number | null;
  readonly message: string;
}

/** The schedule is posted as JSON, because one string is copied much faster than many small objects. */
export interface PostedTask extends Omit<ScheduleTask, 'schedule'> {
  readonly scheduleJson: string;
  /** Replaces the worker's heap. The allocator must then be imported again. */
  readonly newHeap?: EmptyHeap;
}

export interface ScheduleReply {
  readonly fault?: ScheduleFault;
  readonly inputError?: string;
}
