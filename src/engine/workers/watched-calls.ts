import { type CallRunner, CheckedCalls } from '../checks/checked-calls.js';
import { PayloadChecker } from '../checks/payloads.js';
import { ACTIVITY, Activity, HEARTBEAT } from './control-block.js';
import type { Session } from './session.js';

export interface SyntheticCounts {
  /** Calls into the allocator. */
  readonly ops: number;
  readonly peakLiveBytes: number;
  readonly highestAddress: number;
}

export interface WatchedCalls {
  readonly calls: CheckedCalls;
  /** For a call that is not checked. */
  readonly run: CallRunner;
  counts(): SyntheticCounts;
}

/** The checked calls of a job that replays no trace. They set the status words, so that the watchdog sees a hang. */
export function watchedCalls({ context, handle }: Session, shadowMemory: SharedArrayBuffer): WatchedCalls {
  const { status, control, task } = context;
  const { memory, allocator, thread, seed } = task;
  const checker = new PayloadChecker(memory.buffer, allocator.alignment, { thread, seed, shadowMemory });
  const ops = control.opsCounter(thread);
  const run: CallRunner = (name, call) => {
    status[ACTIVITY] = Activity[name];
    const result = call();
    status[ACTIVITY] = Activity.working;
    status[HEARTBEAT]++;
    return result;
  };
  const runAndCount: CallRunner = (name, call) => {
    ops[0]++;
    return run(name, call);
  };
  return {
    calls: new CheckedCalls(handle, checker, runAndCount),
    run,
    counts: () => ({
      ops: ops[0],
      peakLiveBytes: checker.shadow.peakLiveBytes,
      highestAddress: checker.highestAddress,
    }),
  };
}
