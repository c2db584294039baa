// What the coordinator and the workers tell each other.
import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import type { Evidence, FailureKind } from '../../engine/result.js';
import type { Plan } from './plan.js';

/** What stays the same from one schedule to the next. */
export interface Setting {
  readonly allocator: AllocatorSpec;
  readonly arena: HeapMemory;
  readonly ledgerMemory: SharedArrayBuffer;
  readonly stageMemory: SharedArrayBuffer;
}

export interface Task {
  readonly thread: number;
  readonly plan: Plan;
  /** Import the allocator anew. */
  readonly reload: boolean;
  /** Write the story, with source lines. It is slow. */
  readonly narrate: boolean;
}

export interface Finding extends Evidence {
  readonly kind: FailureKind | 'deadlock' | 'lost-wakeup' | 'livelock';
  readonly thread: number | null;
  readonly message: string;
}

/** Text crosses to another thread several times faster than many small objects do. */
export interface PostedTask extends Omit<Task, 'plan'> {
  readonly planJson: string;
}

export interface Reply {
  readonly finding?: Finding;
  readonly inputError?: string;
}
