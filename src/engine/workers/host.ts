import type { JobSettings } from '../workload/settings.js';
import { Pool } from './pool.js';
import { Watchdog, type WatchedThreads } from './watchdog.js';

/** Where a run gets its threads and its sense of time. Tests pass their own, to be quick and repeatable. */
export interface Host {
  newPool(size: number): Pool;
  newWatchdog(watched: WatchedThreads, timeoutMs: number): Watchdog;
  /** False starts the timing without waiting for the JIT compiler. */
  readonly warmsUp: boolean;
}

/** A job's settings as the coordinator has them. The host stays on its thread. */
export interface PassSettings extends JobSettings {
  readonly host: Host;
}

export const NODE_HOST: Host = {
  newPool: (size) => new Pool(size),
  newWatchdog: (watched, timeoutMs) => new Watchdog(watched, timeoutMs),
  warmsUp: true,
};
