import type { Failure } from '../result.js';
import type { Workload } from '../workload/workload.js';
import { ACTIVITY, Activity, HEARTBEAT, OP, TRACE } from './control-block.js';

const CALL_NAMES = ['malloc', 'free', 'realloc'];

export interface FailureLocation {
  readonly place: Pick<Failure, 'thread' | 'trace' | 'line'>;
  /** What the thread is running, such as `malloc()`. A message begins with it. */
  readonly call: string;
}

/** Finds where a thread is from its status words. They can still be read after the thread has ended. */
export function locate(thread: number, status: Int32Array, workload: Workload): FailureLocation {
  const activity = status[ACTIVITY];
  const trace = status[HEARTBEAT] === 0 ? undefined : workload.traces[status[TRACE]]?.trace;
  const op = status[OP];
  const place = { thread, trace: trace?.name ?? null, line: trace?.lines[op] ?? null };
  if (activity < Activity.import) return { place, call: 'the thread' };
  if (activity === Activity.import) return { place, call: 'importing the module' };
  const name = Object.entries(Activity).find(([, value]) => value === activity)?.[0];
  return { place, call: `${activity === Activity.burst && trace ? CALL_NAMES[trace.kinds[op]] : name}()` };
}
