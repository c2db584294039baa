// What the coordinator and the workers log each other.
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
  /** Import the allocator anew. */
  readonly reload: boolean;
  /** Write the eventLog, with source lines. It is slow. */
  readonly logEvents: boolean;
}

export interface Finding extends Evidence {
  readonly kind: FailureKind | 'deadlock' | 'lost-wakeup' | 'livelock';
  readonly thread: number | null;
  readonly message: string;
}

/** Text crosses to another thread several times faster than many small objects do. */
export interface PostedTask extends Omit<Task, 'schedule'> {
  readonly scheduleJson: string;
}

export interface Reply {
  readonly finding?: Finding;
  readonly inputError?: string;
}
