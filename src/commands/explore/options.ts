import { DEFAULT_THREAD_COUNTS } from '../../engine/scheduler/draw.js';
import type { Call, Complete, Given, OptionTable } from '../common/option-table.js';
import {
  ALLOCATOR_OPTION,
  COMPILE_OPTIONS,
  HEAP_OPTIONS,
  HEAP_SIZE_HELP,
  scenariosAmong,
  WORKLOAD_OPTIONS,
} from '../common/options.js';
import { TEXT, wholeNumber } from '../common/values.js';

export const DEFAULT_SCHEDULES = 5000;
export const DEFAULT_SECONDS = 20;
export const SAVE_STEM = 'heapstress-failure';

const group = 'Search:';
const { durationMs, scenarios, seed, threads, crossFree, timeoutMs, failOnWarning } = WORKLOAD_OPTIONS;

export const EXPLORE_OPTIONS = {
  /** The search ends at this or at `durationMs`, whichever comes first. */
  schedules: {
    flag: 'schedules',
    group,
    help: `Number of schedules to try (default: ${DEFAULT_SCHEDULES}, or as many as fit in ${DEFAULT_SECONDS}s)`,
    type: wholeNumber(1),
  },
  durationMs: { ...durationMs, group, help: 'Search for this long, such as 30s or 5m' },
  scenarios: {
    ...scenarios,
    group,
    help: 'replay takes its requests from the traces; calls generates every kind of call; limits adds extreme sizes and fills the heap; all does all three (default: replay)',
    type: scenariosAmong(['replay', 'limits', 'calls']),
  },
  seed: { ...seed, group, help: 'The same seed gives the same schedules (default: random)' },
  threads: {
    ...threads,
    group,
    help: `Number of threads in each schedule (default: ${DEFAULT_THREAD_COUNTS.join(' or ')})`,
    default: undefined,
  },
  crossFree: {
    ...crossFree,
    group,
    help: 'Share of blocks that are freed by another thread (default: varies between schedules)',
    default: undefined,
  },
  timeoutMs: {
    ...timeoutMs,
    group,
    help: 'Report a hang when a call runs this long without reaching a point where threads can switch (default: {default})',
    default: 5000,
  },
  /** Without this, the library saves no failure. */
  save: {
    flag: 'save',
    group,
    help: `Save a failure in this file (default: ${SAVE_STEM}.json)`,
    type: TEXT,
    inConfig: false,
  },
  replay: {
    flag: 'replay',
    group,
    help: 'Run the failure that is saved in this file, instead of searching',
    type: TEXT,
  },
  failOnWarning: { ...failOnWarning, group },
  allocator: ALLOCATOR_OPTION,
  ...HEAP_OPTIONS,
  heapSize: {
    ...HEAP_OPTIONS.heapSize,
    help: `${HEAP_SIZE_HELP} (default: a small size that suits the allocator)`,
  },
  ...COMPILE_OPTIONS,
} satisfies OptionTable;

/** The flags of `stress explore`. */
export interface ExploreOptions
  extends Given<typeof EXPLORE_OPTIONS>,
    Call<{ readonly schedules: number; readonly fraction: number }> {}

export type ExploreRun = Complete<typeof EXPLORE_OPTIONS, ExploreOptions>;
