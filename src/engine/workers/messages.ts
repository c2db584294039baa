// What the coordinator and the workers send each other.

import type { HeapMemory } from '../../allocators/contract.js';
import type { Job, Step } from '../jobs.js';
import type { Failure } from '../result.js';
import type { JobSettings } from '../workload/settings.js';
import { BARE_RECORD_WORDS, CHECKED_RECORD_WORDS } from './mailboxes.js';

/** What one thread is asked to do. */
export interface Task extends JobSettings {
  /** The same in all threads of one job. */
  readonly id: number;
  readonly job: Job;
  readonly thread: number;
  readonly memory: HeapMemory;
  readonly controlMemory: SharedArrayBuffer;
  readonly mailMemory: SharedArrayBuffer;
  /** True if this thread takes the place of one that the job had terminated. The heap exists already. */
  readonly isReplacement?: boolean;
}

/** Continues the job with this id. */
export interface StepTask extends Pick<Task, 'id' | 'thread'> {
  readonly step: Step;
}

/** What a job returns if it waits for steps. The worker calls it for each of them. */
export type StepRunner<Taken extends Step = Step> = (step: Taken) => void | Promise<void>;

/** What one thread sends back. It fills this in as it works, so a failure does not lose the earlier parts. */
export interface Reply {
  result?: unknown;
  /** What the allocator says about its heap after the job, if this thread asked it. */
  heapBytes?: number;
  controlBytes?: number;
  failure?: Failure;
  inputError?: string;
}

/** The size of a mailbox record, in words. */
export function mailWords(job: Job): number {
  return job.pass === 'bare' ? BARE_RECORD_WORDS : CHECKED_RECORD_WORDS;
}
