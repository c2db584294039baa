import { REALLOC } from '../../trace/trace.js';
import { MiB } from '../../util/units.js';
import type { Failure } from '../result.js';
import type { PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { runExperiment } from './experiment.js';
import type { ExperimentResult } from './judge.js';
import type { LoadName } from './loads.js';

const MIN_HEAP_BYTES = 256 * MiB;
const LENGTH = { longRounds: 128, enoughBytes: 16 * MiB };

export const LOST_ON_ONE_THREAD = 'malloc and free lose memory, even on one thread';
/** Each load adds one kind of call to `own-frees`. So the first load that leaks names the cause. */
const CAUSES: Readonly<Partial<Record<LoadName, string>>> = {
  'own-frees': LOST_ON_ONE_THREAD,
  'realloc-up': 'realloc loses memory when it enlarges a block, even on one thread',
  'realloc-down': 'realloc loses memory when it shrinks a block, even on one thread',
  exchange: 'memory is lost when two threads free blocks of each other',
};

export const NEVER_REUSES =
  'the allocator was never seen to reuse freed memory: that is normal for a bump allocator, and a leak in any other';
export const RAN_OUT =
  'the allocator returned null (0) although little memory was live: it may fragment its heap';

export interface LeakResult {
  /** False if a long run could use up the heap. */
  readonly reusesMemory: boolean;
  readonly failures: readonly Failure[];
  readonly warning?: string;
}

/** Only the calls that the run itself makes are tested. */
function loadsFor({ workload, threads, crossFree }: PassSettings): LoadName[] {
  const resizes = workload.traces.some(({ trace }) => trace.kinds.includes(REALLOC));
  const crosses = workload.traces.some(({ trace }) => trace.threads || crossFree > 0);
  return [
    'own-frees',
    ...(resizes ? (['realloc-up', 'realloc-down'] as const) : []),
    ...(threads > 1 && crosses ? (['exchange'] as const) : []),
  ];
}

export function probeForLeak(
  pool: Pool,
  settings: PassSettings,
  load: LoadName,
  hooks: PassHooks,
): Promise<ExperimentResult> {
  const heapBytes = Math.max(MIN_HEAP_BYTES, settings.workload.heapBytes);
  const threads = load === 'exchange' ? 2 : 1;
  const experiment = { pass: 'leak', load, threads, heapBytes, isHeapFixed: false, ...LENGTH } as const;
  return runExperiment(pool, settings, experiment, hooks);
}

/** Looks for leaks from outside, in an allocator that does not count its used bytes. */
export async function leakPass(
  pool: Pool,
  settings: PassSettings,
  hooks: PassHooks = {},
): Promise<LeakResult> {
  const loads = loadsFor(settings);
  const unproven = (warning: string): LeakResult => ({ reusesMemory: false, failures: [], warning });
  let warning: string | undefined;
  for (const [index, load] of loads.entries()) {
    hooks.onProgress?.({ pass: 'leak', fraction: index / loads.length });
    const { verdict, failures, evidence, ...found } = await probeForLeak(pool, settings, load, hooks);
    warning ??= found.warning;
    if (verdict === 'steady') continue;
    if (verdict === 'ran-out') return unproven(RAN_OUT);
    if (verdict === 'never-reuses' && load === 'own-frees') return unproven(NEVER_REUSES);
    if (verdict === 'failed' && settings.workload.heapBytes < MIN_HEAP_BYTES) {
      // The user did not ask for a heap of this size.
      return unproven(
        `leaks were not checked: the allocator fails on the larger heap of the leak pass (${failures[0].message})`,
      );
    }
    const place = { pass: 'leak', thread: null, trace: null, line: null } as const;
    const leak: Failure = { kind: 'leak', ...place, message: `${CAUSES[load]}: ${evidence}` };
    return { reusesMemory: false, failures: verdict === 'failed' ? failures : [leak] };
  }
  return { reusesMemory: true, failures: [], warning };
}
