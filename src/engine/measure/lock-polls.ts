// Measures the share of its time for which one thread holds each lock. Reading a clock at each lock would take as
// long as the lock is held. So another thread looks at the lock words now and then, as a sampling profiler would.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { ACTIVITY, Activity, type ControlBlock } from '../workers/control-block.js';

/** More frequent polls would slow the worker, because each takes the locks' cache lines away from it. */
const POLL_INTERVAL_MS = 0.03;
const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

export interface LockPolls {
  readonly polls: number;
  /** For each lock, how many of the polls found it held. */
  readonly held: readonly number[];
}

/** Polls the locks while thread 0 replays, until `running` settles. */
export async function pollLocks(
  lockWords: readonly Int32Array[],
  control: ControlBlock,
  running: Promise<unknown>,
): Promise<LockPolls> {
  const status = control.status(0);
  const held = lockWords.map(() => 0);
  let [polls, isRunning] = [0, true];
  const stop = (): boolean => (isRunning = false);
  for (running.then(stop, stop); isRunning; await nextTurn()) {
    // Sleeping lets the worker go on, even if the two share one core. Regular polls could fall in step with the worker.
    Atomics.wait(NEVER_NOTIFIED, 0, 0, 2 * Math.random() * POLL_INTERVAL_MS);
    if (Atomics.load(status, ACTIVITY) < Activity.import) continue;
    polls++;
    for (let lock = 0; lock < held.length; lock++) if (lockWords[lock][0] !== 0) held[lock]++;
  }
  return { polls, held };
}
