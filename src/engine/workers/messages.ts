// What the coordinator and the workers send each other.
import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import { BARE_RECORD_WORDS, CHECKED_RECORD_WORDS } from '../replay/mailboxes.js';
import type { Workload } from '../replay/workload.js';
import type { Failure } from '../result.js';
import { type Job, type JobResult, PASS_OF } from './jobs.js';

/** The settings that every job needs. */
export interface PassSettings {
  readonly allocator: AllocatorSpec;
  readonly workload: Workload;
  readonly threads: number;
  readonly seed: number;
  readonly crossFree: number;
  readonly timeoutMs: number;
  /** Zeroed memory for the heap. Without it, the coordinator reserves new memory. */
  readonly memory?: HeapMemory;
}

/** What one thread is asked to do. */
export interface Task extends PassSettings {
  readonly job: Job;
  readonly thread: number;
  readonly memory: HeapMemory;
  readonly controlMemory: SharedArrayBuffer;
  readonly mailMemory: SharedArrayBuffer;
  /** True if this thread takes the place of one that the job had terminated. The heap exists already. */
  readonly isReplacement?: boolean;
}

/** What one thread sends back. It fills this in as it works, so a failure does not lose the earlier parts. */
export interface Reply {
  result?: JobResult;
  /** What the allocator says about its heap after the job, if this thread asked it. */
  heapBytes?: number;
  controlBytes?: number;
  failure?: Failure;
  inputError?: string;
}

/** The size of a mailbox record, in words. */
export function mailWords(job: Job): number {
  return PASS_OF[job.kind] === 'bare' ? BARE_RECORD_WORDS : CHECKED_RECORD_WORDS;
}
