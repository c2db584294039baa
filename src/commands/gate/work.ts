// The check of `workPerOp`, and the functions that explain a change in it.

import { basename, isAbsolute, relative } from 'node:path';
import type { Work } from '../../engine/measure/work/count.js';
import type { StoredWork } from './baseline.js';
import { exactCheck, type Metric } from './checks.js';
import type { FunctionChange, GateCheck } from './result.js';

const WORK: Metric = { metric: 'workPerOp', label: 'work per call', unit: 'perOp', better: 'lower' };
const DIGITS = 8;
/** Not all of it, because a function's work also varies with its arguments. */
const EXPLAINED_SHARE = 0.75;

type StoredFunction = StoredWork['functions'][number];

export function rounded(value: number): number {
  return Number(value.toPrecision(DIGITS));
}

/** It has no folders and no lines, so moving a file or adding a comment does not change a baseline. */
export function storedWork(work: Work): StoredWork {
  const functions = work.functions.map((one) => ({
    name: one.name,
    file: basename(one.file),
    perOp: rounded(one.work),
    calls: rounded(one.calls),
  }));
  return { unit: work.unit, perOp: rounded(work.perOp), functions };
}

function shownPath(file: string): string {
  const path = isAbsolute(file) ? relative('.', file) : file;
  return path.startsWith('..') ? file : path;
}

/** A function is matched by its file and name, or else by its name alone, because a file may have been renamed. */
function changesOf(before: StoredWork | undefined, now: Work): FunctionChange[] {
  const gone = [...(before?.functions ?? [])];
  const take = (isSame: (old: StoredFunction) => boolean): StoredFunction | undefined => {
    const index = gone.findIndex(isSame);
    return index < 0 ? undefined : gone.splice(index, 1)[0];
  };
  const { functions } = now;
  const inSameFile = functions.map(({ name, file }) =>
    take((old) => old.name === name && old.file === basename(file)),
  );
  const changes = functions.map(({ name, file, line, work, calls }, index): FunctionChange => {
    const old = inSameFile[index] ?? take((other) => other.name === name);
    return {
      name,
      file: shownPath(file),
      line,
      baseline: before ? (old?.perOp ?? 0) : null,
      current: rounded(work),
      baselineCalls: before && !old ? 0 : (old?.calls ?? null),
      currentCalls: rounded(calls),
    };
  });
  const removed = gone.map(({ name, file, perOp, calls = null }) => ({
    name,
    file,
    line: null,
    baseline: perOp,
    current: 0,
    baselineCalls: calls,
    currentCalls: 0,
  }));
  return [...changes, ...removed].sort((a, b) => growthOf(b) - growthOf(a));
}

export function growthOf({ baseline, current }: FunctionChange): number {
  return current - (baseline ?? 0);
}

/** True if its work changed only because other code calls it more or less often. */
export function isOnlyCalledDifferently(one: FunctionChange): boolean {
  const { baseline, baselineCalls, currentCalls } = one;
  if (!baseline || !baselineCalls || currentCalls === 0) return false;
  const fromCalls = (currentCalls - baselineCalls) * (baseline / baselineCalls);
  return fromCalls / growthOf(one) >= EXPLAINED_SHARE;
}

/** The functions whose work moved in this direction: those that changed themselves, and then those that are only called differently. */
export function causesOf(functions: readonly FunctionChange[], sign: 1 | -1 = 1): FunctionChange[] {
  return (sign > 0 ? functions : functions.toReversed())
    .filter((one) => sign * growthOf(one) > 0)
    .sort((a, b) => Number(isOnlyCalledDifferently(a)) - Number(isOnlyCalledDifferently(b)));
}

/** Counts in another unit, such as those of another compiler, are not compared. */
export function compareWork(
  stored: StoredWork | null | undefined,
  now: Work | undefined,
  limit: number,
): { checks: GateCheck[]; workByFunction: FunctionChange[] } {
  if (!now) return { checks: [], workByFunction: [] };
  const before = stored?.unit === now.unit ? stored : undefined;
  return {
    checks: [exactCheck(WORK, before?.perOp ?? null, rounded(now.perOp), limit)],
    workByFunction: changesOf(before, now),
  };
}
