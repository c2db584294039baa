// Measures how much of an allocator's code runs for each operation. Unlike a time, that has no noise.

import { basename } from 'node:path';
import type { FunctionWork } from '../../../allocators/contract.js';
import { singleThreadMemory } from '../../../allocators/heap-memory.js';
import { backendOf } from '../../../allocators/registry.js';
import { sum } from '../../../util/statistics.js';
import { judgeOutOfMemory } from '../../checks/out-of-memory.js';
import type { Failure } from '../../result.js';
import { coordinate, type Outcome, type PassHooks } from '../../workers/coordinator.js';
import type { PassSettings } from '../../workers/host.js';
import { ONE_THREAD } from '../../workload/settings.js';
import type { CountWorkJob, CountWorkResult } from './count-job.js';

/** Stored counts depend on this method. Give it a new name whenever the same code would get another count. */
const JS_UNIT = 'syntax nodes, by method 2';
/** This method is kept for the baselines that hold its counts. */
export const FIRST_JS_UNIT = 'syntax nodes';

export interface Work {
  /** What was counted. Two counts can be compared only if this is the same. */
  readonly unit: string;
  readonly perOp: number;
  /** Here `work` and `calls` are divided by the operations, as `perOp` is. */
  readonly functions: readonly FunctionWork[];
}

export type Counted =
  | { readonly work: Work }
  /** Why the allocator cannot be counted. */
  | { readonly problem: string }
  | { readonly failures: readonly Failure[] };

function totalOf(functions: readonly FunctionWork[]): number {
  return sum(functions.map(({ work }) => work));
}

/** Functions of one name in one file count as one. It has the place of the first in the list. */
function addByFunction(functions: readonly FunctionWork[]): FunctionWork[] {
  const byKey = new Map<string, FunctionWork>();
  for (const one of functions) {
    const key = `${basename(one.file)}\0${one.name}`;
    const known = byKey.get(key);
    byKey.set(key, {
      ...(known ?? one),
      work: (known?.work ?? 0) + one.work,
      calls: (known?.calls ?? 0) + one.calls,
    });
  }
  return [...byKey].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, one]) => one);
}

function countOnNewThread(
  settings: PassSettings,
  job: CountWorkJob,
  hooks: PassHooks,
): Promise<Outcome<CountWorkResult>> {
  const pool = settings.host.newPool(1);
  const memory = singleThreadMemory(settings.workload.heapBytes, settings.allocator);
  return coordinate(pool, { ...settings, memory }, job, hooks).finally(() => pool.stop());
}

/** A long run is counted again in pieces. That is a little less exact, so it is used only if the first count has wrapped. */
async function countUnwrapped(
  settings: PassSettings,
  job: CountWorkJob,
  hooks: PassHooks,
): Promise<Outcome<CountWorkResult>> {
  const whole = await countOnNewThread(settings, job, hooks);
  if (!whole.results[0]?.isLong) return whole;
  const pieces = await countOnNewThread(settings, { ...job, isInPieces: true }, { signal: hooks.signal });
  const missed = totalOf(pieces.results[0]?.functions ?? []) - totalOf(whole.results[0].functions);
  return missed > 2 ** 31 ? pieces : whole;
}

/**
 * The work of the import, `create` and `attach` is counted on a second thread, and subtracted. Setting the counters
 * to 0 after them would be simpler. But V8 then leaves out the functions that it has optimized by that moment.
 */
export async function countWork(
  { allocator: given, workload, timeoutMs, host }: PassSettings,
  hooks: PassHooks = {},
  storedUnit?: string,
): Promise<Counted> {
  const target = backendOf(given).countable();
  if ('problem' in target) return target;
  const { allocator, unit = storedUnit === FIRST_JS_UNIT ? storedUnit : JS_UNIT } = target;
  const settings = { ...ONE_THREAD, allocator, workload, timeoutMs, host };
  const job: CountWorkJob = {
    kind: 'count-work',
    pass: 'bare',
    isInFileOrder: true,
    usesCoverage: target.unit === undefined,
    isFirstMethod: unit === FIRST_JS_UNIT,
  };
  const [all, start] = await Promise.all([
    countUnwrapped(settings, job, hooks),
    countOnNewThread({ ...settings, workload: { ...workload, traces: [] } }, job, { signal: hooks.signal }),
  ]);
  const failures = all.failures.length > 0 ? all.failures : start.failures;
  if (failures.length > 0) return { failures: judgeOutOfMemory(failures, settings, workload.worstCaseBytes) };
  const [{ calls, functions, problem }] = all.results;
  if (problem) return { problem };
  const own = addByFunction([
    ...functions.toSorted((a, b) => b.work - a.work),
    ...start.results[0].functions.map((one) => ({ ...one, work: -one.work, calls: -one.calls })),
  ]).filter(({ work }) => work > 0);
  const perOp = totalOf(own) / calls;
  return {
    work: {
      unit,
      perOp,
      functions: own.map((one) => ({ ...one, work: one.work / calls, calls: one.calls / calls })),
    },
  };
}
