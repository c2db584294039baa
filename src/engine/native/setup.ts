// Writes a job as the bytes that the native driver reads. The structs Job and Plan in driver.h describe them.

import { CROSS_FREE_UNIT } from '../replay/replayer.js';
import { CALLS, type Operation } from '../sequences/operations.js';
import type { JobSettings } from '../workload/settings.js';
import type { PlannedTrace, Workload } from '../workload/workload.js';

const WORD_BYTES = 8;
const JOB_WORDS = 16;
/** Arrays start on cache lines of their own, because different threads write to them. */
const LINE_BYTES = 128;
const BLOCK_BYTES = 16;

export interface DriverJob {
  readonly settings: JobSettings;
  /** For each thread. */
  readonly workloads: readonly Workload[];
  readonly operations?: readonly Operation[];
  /** In a sequence, refusing a request of up to this size is a failure. */
  readonly mustServe?: number;
  readonly withoutHugePages?: boolean;
}

/** A negative number stands for that much below 2^64, as it does in C. */
export function toWords(numbers: readonly number[]): BigUint64Array {
  return BigUint64Array.from(numbers, (number) => BigInt.asUintN(64, BigInt(Math.trunc(number))));
}

/** Gives each array an offset. The input comes first, and then the space that the driver fills with zeros. */
class Layout {
  readonly pieces: Uint8Array[] = [];
  end = JOB_WORDS * WORD_BYTES;
  private readonly offsets = new Map<object, number>();

  /** An array that several threads use is sent once. */
  add(array: ArrayBufferView | undefined): number {
    if (!array) return 0;
    if (this.offsets.has(array)) return this.offsets.get(array) as number;
    const padding = new Uint8Array(-array.byteLength & (LINE_BYTES - 1));
    this.pieces.push(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), padding);
    return this.reserve(array, array.byteLength);
  }

  reserve(key: object, bytes: number): number {
    if (!this.offsets.has(key)) {
      this.offsets.set(key, this.end);
      this.end += LINE_BYTES * Math.ceil(bytes / LINE_BYTES);
    }
    return this.offsets.get(key) as number;
  }
}

/** A Plan, without its last two words. */
function planOf({ trace, needBytes, leftovers, part }: PlannedTrace, layout: Layout): number[] {
  const counts = part
    ? [part.opsOf.length, part.worker, part.waits.length / 3, part.ends.length, part.crossFrees]
    : [0, 0, 0, 0, 0];
  const { kinds, forms, slots, sizes } = trace;
  const arrays = [
    kinds,
    forms,
    part?.homes,
    slots,
    sizes,
    leftovers,
    part && Uint32Array.from(part.opsOf),
    part?.waits,
    part?.ends,
  ];
  return [trace.ops, needBytes, leftovers.length, ...counts, ...arrays.map((array) => layout.add(array))];
}

export function encodeJob({
  settings,
  workloads,
  operations = [],
  mustServe = 0,
  withoutHugePages,
}: DriverJob): Uint8Array[] {
  const { threads, seed, crossFree, allocator, workload } = settings;
  const layout = new Layout();
  const planned = workloads.flatMap(({ traces }) => traces);
  const plans = planned.map((one) => planOf(one, layout));
  const calls = operations.flatMap(({ thread, call, block = 0, size = 0, argument = 0 }) => [
    thread,
    CALLS.indexOf(call),
    block,
    size,
    argument,
  ]);
  const operationsAt = layout.add(toWords(calls));
  const table = new BigUint64Array(plans.flat().length + 2 * plans.length);
  const plansAt = layout.add(table);
  const inputBytes = layout.end;
  const tables = planned.map(({ trace, part }) => [
    layout.reserve(part?.blockMemory ?? {}, BLOCK_BYTES * trace.slotCount),
    part ? layout.reserve(part.progressMemory, LINE_BYTES * part.opsOf.length) : 0,
  ]);
  table.set(toWords(plans.flatMap((plan, at) => [...plan, ...tables[at]])));
  const blocks = operations.reduce((most, { block = 0 }) => Math.max(most, block), 0);
  const variablesAt = layout.reserve({}, BLOCK_BYTES * (blocks + 1));
  const crosses = threads > 1 && planned.some(({ part }) => !part);
  const head = toWords([
    ...[inputBytes, layout.end, threads, seed, crosses ? Math.ceil(crossFree * CROSS_FREE_UNIT) : 0],
    ...[
      allocator.alignment,
      workload.heapBytes,
      workload.openBytes,
      workload.inFlightBytes,
      Number(withoutHugePages ?? false),
    ],
    ...[workload.traces.length, operations.length, mustServe, plansAt, operationsAt, variablesAt],
  ]);
  return [new Uint8Array(head.buffer), ...layout.pieces];
}
