// Decides whether a run can be compared with a baseline, and describes the differences if not.

import { createHash } from 'node:crypto';
import { cpus } from 'node:os';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { REFERENCE_VERSION } from '../../engine/measure/reference.js';
import { fileNameOf } from '../../trace/load.js';
import { FREE, REALLOC, type Trace } from '../../trace/trace.js';
import { InputError } from '../../util/input-error.js';
import { usableCores } from '../../util/machine.js';
import { DEFAULT_ALIGN } from '../common/options.js';
import type { Baseline, Sampled, Settings } from './baseline.js';
import { GATE_OPTIONS, type GateRun } from './options.js';

export interface HashedTrace {
  readonly trace: Trace;
  readonly name: string;
  readonly hash: string;
}

type Named = Pick<HashedTrace, 'name' | 'hash'>;

const DIFFERENCES_SHOWN = 8;
const RECORD_BYTES = 9;

/**
 * Hashes each operation's kind, its size, and which operation last allocated its block, and the calls' forms and threads if the file has any. Comments, line ends,
 * compression and the numbering of ids do not change the hash. Baselines store it, so this function must
 * never change.
 */
function hashOf({ ops, kinds, slots, sizes, slotCount, forms, threads }: Trace): string {
  const records = new DataView(new ArrayBuffer(ops * RECORD_BYTES));
  const madeBy = new Uint32Array(slotCount);
  for (let op = 0; op < ops; op++) {
    records.setUint8(op * RECORD_BYTES, kinds[op]);
    records.setUint32(op * RECORD_BYTES + 1, sizes[op]);
    records.setUint32(op * RECORD_BYTES + 5, madeBy[slots[op]]);
    const frees = kinds[op] === FREE || (kinds[op] === REALLOC && sizes[op] === 0);
    madeBy[slots[op]] = frees ? 0 : op + 1;
  }
  const hash = createHash('sha256').update(records);
  if (forms) hash.update(forms);
  if (threads) hash.update(threads.of).update(threads.lanes).update(threads.ended);
  return hash.digest('hex');
}

/** The folders are left out, so that a baseline still matches when the traces have moved. */
function keyOf({ name, hash }: Named): string {
  return `${fileNameOf(name)}\0${hash}`;
}

/** Sorts by code unit, so that neither the order of the arguments nor the locale matters. */
export function inOrder<T extends Named>(traces: readonly T[]): T[] {
  return traces.toSorted((a, b) => Number(keyOf(a) > keyOf(b)) - Number(keyOf(a) < keyOf(b)));
}

export function hashTraces(traces: readonly Trace[]): HashedTrace[] {
  return inOrder(traces.map((trace) => ({ trace, name: trace.name, hash: hashOf(trace) })));
}

export function settingsOf(options: GateRun, allocator: AllocatorSpec): Settings {
  const { name, layout, threadCache } = allocator;
  const pairs =
    allocator.options.path !== undefined
      ? []
      : Object.entries(allocator.options).map((pair) => pair.join('='));
  const { align = DEFAULT_ALIGN, threads, rounds, crossFree, seed } = options;
  return {
    allocator: pairs.length > 0 ? `${name}:${pairs.sort().join(',')}` : name,
    layout: layout ?? null,
    threadCache: threadCache ?? null,
    align,
    heapSize: options.heapSize ?? null,
    threads,
    rounds,
    crossFree,
    seed,
  };
}

export function thisMachine(): Sampled['machine'] {
  const nodeMajor = Number.parseInt(process.versions.node, 10);
  return { cpu: cpus()[0]?.model.trim() ?? 'unknown', cores: usableCores(), nodeMajor };
}

function settingDifferences(then: Settings, now: Settings): string[] {
  const show = (value: Settings[keyof Settings]): string =>
    typeof value === 'boolean' ? (value ? 'on' : 'off') : String(value ?? 'not set');
  // Another allocator has other settings of its own, which the user did not change.
  const ignored: (keyof Settings)[] = then.allocator === now.allocator ? [] : ['layout', 'threadCache'];
  return (Object.keys(now) as (keyof Settings)[])
    .filter((key) => then[key] !== now[key] && !ignored.includes(key))
    .map((key) => `--${GATE_OPTIONS[key].flag} was ${show(then[key])} and is now ${show(now[key])}`);
}

function traceDifferences(then: readonly Named[], now: readonly Named[]): string[] {
  const added = [...now];
  const gone = then.filter((old) => {
    const match = added.findIndex((trace) => keyOf(trace) === keyOf(old));
    if (match >= 0) added.splice(match, 1);
    return match < 0;
  });
  const isIn = (traces: readonly Named[], name: string): boolean => traces.some((it) => it.name === name);
  return [
    ...gone.map(
      ({ name }) => `trace ${name} ${isIn(added, name) ? 'has changed' : 'is missing from this run'}`,
    ),
    ...added
      .filter(({ name }) => !isIn(gone, name))
      .map(({ name }) => `trace ${name} is not in the baseline`),
  ];
}

function samplingDifferences({ sampled }: Baseline, options: GateRun): string[] {
  if (options.repeatableOnly) return [];
  if (!sampled) return ['it was saved with --repeatable-only, and this run asks for timings'];
  if (sampled.referenceVersion !== REFERENCE_VERSION) {
    return [
      `its reference allocator is version ${sampled.referenceVersion}, and this one is ${REFERENCE_VERSION}`,
    ];
  }
  const hasThreaded = sampled.samples.threadedThroughput && sampled.samples.crowding;
  return options.threadedTiming && !hasThreaded ? ['it was saved without --threaded-timing'] : [];
}

export function assertSameSetup(
  path: string,
  baseline: Baseline,
  run: { options: GateRun; settings: Settings; traces: readonly Named[] },
): void {
  const all = [
    ...settingDifferences(baseline.settings, run.settings),
    ...samplingDifferences(baseline, run.options),
    ...traceDifferences(baseline.traces, run.traces),
  ];
  if (all.length === 0) return;
  const more = all.length > DIFFERENCES_SHOWN ? `; and ${all.length - DIFFERENCES_SHOWN} more` : '';
  const list = all.slice(0, DIFFERENCES_SHOWN).join('; ') + more;
  throw new InputError(
    `the baseline ${path} does not match: ${list}. Use the traces and flags that it was saved with, or --save a new one`,
  );
}
