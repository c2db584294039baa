// A trace is named after its file. Reports tell traces apart by name, so equal names are made longer.
import { resolve, sep } from 'node:path';
import type { Trace } from './trace.js';

/** The shortest end of the path that no other file has, such as `a/t.rep`. */
function distinctEnd(path: string, others: readonly string[]): string {
  const parts = path.split(sep);
  const isShared = (length: number): boolean =>
    others.some((other) => other !== path && other.endsWith(sep + parts.slice(-length).join(sep)));
  let length = 1;
  while (length < parts.length && isShared(length)) length++;
  return parts.slice(-length).join('/');
}

/** A file that is given twice keeps one name. */
export function withDistinctNames(traces: readonly Trace[]): Trace[] {
  const pathsByName = new Map<string, string[]>();
  for (const { name, path } of traces)
    pathsByName.set(name, [...(pathsByName.get(name) ?? []), resolve(path ?? name)]);
  return traces.map((trace) =>
    trace.path
      ? { ...trace, name: distinctEnd(resolve(trace.path), pathsByName.get(trace.name) ?? []) }
      : trace,
  );
}

/** Undoes `withDistinctNames`. */
export function fileNameOf(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}
