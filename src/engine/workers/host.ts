import { usableCores } from '../../util/machine.js';
import type { JobSettings } from '../workload/settings.js';
import { Pool } from './pool.js';
import { Watchdog, type WatchedThreads } from './watchdog.js';

/** Where a run gets its threads and its sense of time. Tests pass their own, to be quick and repeatable. */
export interface Host {
  newPool(size: number): Pool;
  newWatchdog(watched: WatchedThreads, timeoutMs: number): Watchdog;
  /** True if nobody judges the speeds, so that a few slices are enough. See `Candidate.isRough`. */
  readonly timesRoughly: boolean;
  readonly cores: number;
  /** How long the diagnosis of a failure may take. With 0 there is none. */
  readonly diagnosisMs: number;
  /** If false, generated calls end at their first fault. */
  readonly listsEveryFault: boolean;
}

/** A job's settings as the coordinator has them. The host stays on its thread. */
export interface PassSettings extends JobSettings {
  readonly host: Host;
}

export const NODE_HOST: Host = {
  newPool: (size) => new Pool(size),
  newWatchdog: (watched, timeoutMs) => new Watchdog(watched, timeoutMs),
  timesRoughly: false,
  cores: usableCores(),
  diagnosisMs: 6000,
  listsEveryFault: true,
};
