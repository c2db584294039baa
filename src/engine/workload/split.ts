// Divides a trace with several threads among workers. docs/traces.md has the rules of its replay.

import { MALLOC, type Trace, type TraceThreads } from '../../trace/trace.js';
import {
  copiesOf,
  leadBytesOf,
  MAX_BLOCK_WORDS,
  type Part,
  type PlannedTrace,
  PROGRESS_WORDS,
  SLOTS_IN_RUN,
  type Workload,
} from './workload.js';

/** The file is cut into chunks, and no worker gets more than this many chunks ahead of another. */
const LEAD_CHUNKS = 4;
const CHUNK_OPS = 16_384;

type Column = Uint8ArrayConstructor | Uint32ArrayConstructor;

function sharedColumn<C extends Column>(type: C, length: number): InstanceType<C> {
  const buffer = new SharedArrayBuffer(length * type.BYTES_PER_ELEMENT);
  return new (type as Uint8ArrayConstructor)(buffer) as InstanceType<C>;
}

function sharedCopy<C extends Column>(type: C, values: readonly number[]): InstanceType<C> {
  const column = sharedColumn(type, values.length);
  column.set(values);
  return column;
}

/** One worker's operations, while they are collected. */
class PartBuilder {
  ops = 0;
  crossFrees = 0;
  nullSlot = 0;
  readonly columns: Pick<Trace, 'kinds' | 'slots' | 'sizes' | 'lines' | 'forms'>;
  readonly spareSlots: number[] = [];
  readonly waits: number[] = [];
  readonly ends: number[] = [];
  readonly leftovers: number[] = [];
  /** For each worker: how many of its operations this one has already waited for. */
  private readonly awaited: number[] = [];

  constructor(
    readonly worker: number,
    length: number,
    hasForms: boolean,
  ) {
    const [slots, sizes, lines] = [0, 1, 2].map(() => sharedColumn(Uint32Array, length));
    const forms = hasForms ? sharedColumn(Uint8Array, length) : undefined;
    this.columns = { kinds: sharedColumn(Uint8Array, length), slots, sizes, lines, forms };
  }

  /** Makes the next operation wait until `worker` has done `count` operations. */
  waitFor(worker: number, count: number): void {
    if (worker === this.worker || count <= (this.awaited[worker] ?? 0)) return;
    this.awaited[worker] = count;
    this.waits.push(this.ops, worker, count);
  }

  add({ kinds, sizes, lines, forms }: Trace, op: number, slot: number): void {
    const { columns } = this;
    const at = this.ops++;
    columns.kinds[at] = kinds[op];
    columns.slots[at] = slot;
    columns.sizes[at] = sizes[op];
    columns.lines[at] = lines[op];
    if (columns.forms && forms) columns.forms[at] = forms[op];
  }
}

interface Chunk {
  /** Each worker's operations before the chunk. */
  readonly startOps: readonly number[];
  /** Slots whose block another worker frees here. They can be used again once all workers are past the chunk. */
  readonly crossFreed: number[];
  readonly firstOp: number;
  bytes: number;
}

class Splitter {
  readonly parts: PartBuilder[];
  readonly homes: number[] = [];
  /** The chunks that some worker may still be in, the oldest first. */
  private readonly chunks: Chunk[] = [];
  /** For each worker: the chunk of its latest operation. */
  private readonly latestChunks: Chunk[] = [];
  // For each slot of the trace that holds a block: its slot in the replay, the place of its first operation in
  // its home's part, the thread of its latest operation, and that worker's number of operations by then.
  private readonly slotOf: Uint32Array;
  private readonly firstOpOf: Uint32Array;
  private readonly lastThreadOf: Uint32Array;
  private readonly lastCountOf: Uint32Array;

  constructor(
    private readonly trace: Trace,
    private readonly threads: TraceThreads,
    private readonly workers: number,
  ) {
    [this.slotOf, this.firstOpOf, this.lastThreadOf, this.lastCountOf] = [0, 1, 2, 3].map(
      () => new Uint32Array(trace.slotCount),
    );
    const lengths = new Uint32Array(workers);
    const lastOps = new Int32Array(threads.lanes.length);
    for (let op = 0; op < trace.ops; op++) {
      lengths[this.workerOf(threads.of[op])]++;
      lastOps[threads.of[op]] = op;
    }
    this.parts = Array.from(
      lengths,
      (length, worker) => new PartBuilder(worker, length, Boolean(trace.forms)),
    );
    for (const part of this.parts) part.nullSlot = this.takeSlot(part);
    for (let op = 0; op < trace.ops; op++) {
      const thread = threads.of[op];
      const part = this.parts[this.workerOf(thread)];
      this.keepUp(part, op);
      this.add(part, op);
      if (op === lastOps[thread] && threads.ended[thread]) part.ends.push(part.ops);
    }
    // The blocks that the program never freed stay live until all workers are done.
    for (const part of this.parts) for (const other of this.parts) part.waitFor(other.worker, other.ops);
    for (const [at, slot] of this.slotOf.entries())
      if (slot !== 0) this.homeOf(slot).leftovers.push(this.firstOpOf[at]);
  }

  private workerOf(thread: number): number {
    return this.threads.lanes[thread] % this.workers;
  }

  private homeOf(slot: number): PartBuilder {
    return this.parts[this.homes[Math.floor(slot / SLOTS_IN_RUN)]];
  }

  private takeSlot({ worker, spareSlots }: PartBuilder): number {
    if (spareSlots.length === 0) {
      const end = SLOTS_IN_RUN * this.homes.push(worker);
      for (let slot = end - 1; slot >= end - SLOTS_IN_RUN; slot--) spareSlots.push(slot);
    }
    return spareSlots.pop() as number;
  }

  /** Holds the worker back until all others have left the chunks that are too far behind `op`. */
  private keepUp(part: PartBuilder, op: number): void {
    const { chunks } = this;
    const size = this.trace.sizes[op];
    const chunkBytes = leadBytesOf(this.trace) / LEAD_CHUNKS;
    let chunk = chunks.at(-1);
    if (!chunk || chunk.bytes + size > chunkBytes || op - chunk.firstOp === CHUNK_OPS) {
      chunk = { startOps: this.parts.map(({ ops }) => ops), crossFreed: [], firstOp: op, bytes: 0 };
      // A request that is larger than a chunk counts as several.
      const lengthOf = (bytes: number): number => Math.max(1, bytes / chunkBytes);
      while (
        chunks.length > 0 &&
        chunks.reduce((sum, { bytes }) => sum + lengthOf(bytes), lengthOf(size)) > LEAD_CHUNKS
      ) {
        for (const slot of (chunks.shift() as Chunk).crossFreed) this.homeOf(slot).spareSlots.push(slot);
      }
      chunks.push(chunk);
    }
    chunk.bytes += size;
    if (this.latestChunks[part.worker] === chunk) return;
    this.latestChunks[part.worker] = chunk;
    for (const [worker, count] of chunks[0].startOps.entries()) part.waitFor(worker, count);
  }

  private add(part: PartBuilder, op: number): void {
    const { trace, slotOf } = this;
    const [at, thread] = [trace.slots[op], this.threads.of[op]];
    const leavesBlock = trace.kinds[op] === MALLOC || trace.sizes[op] > 0;
    if (slotOf[at] !== 0) {
      part.waitFor(this.workerOf(this.lastThreadOf[at]), this.lastCountOf[at]);
      if (this.lastThreadOf[at] !== thread) part.crossFrees++;
    } else if (leavesBlock) {
      slotOf[at] = this.takeSlot(part);
      this.firstOpOf[at] = part.ops;
    }
    const slot = slotOf[at];
    part.add(trace, op, slot || part.nullSlot);
    this.lastThreadOf[at] = thread;
    this.lastCountOf[at] = part.ops;
    if (slot === 0 || leavesBlock) return;
    slotOf[at] = 0;
    (this.homeOf(slot) === part ? part.spareSlots : (this.chunks.at(-1) as Chunk).crossFreed).push(slot);
  }
}

type SplitPart = Pick<PlannedTrace, 'trace' | 'leftovers'> & {
  part: Omit<Part, 'blockMemory' | 'progressMemory'>;
};

function split(trace: Trace, threads: TraceThreads, workers: number): SplitPart[] {
  const splitter = new Splitter(trace, threads, workers);
  const homes = sharedCopy(Uint8Array, splitter.homes);
  const opsOf = splitter.parts.map(({ ops }) => ops);
  return splitter.parts.map(({ worker, ops, columns, leftovers, waits, ends, crossFrees }) => ({
    trace: { ...trace, ...columns, ops, slotCount: SLOTS_IN_RUN * homes.length, threads: undefined },
    leftovers: sharedCopy(Uint32Array, leftovers),
    part: {
      worker,
      opsOf,
      waits: sharedCopy(Uint32Array, waits),
      ends: sharedCopy(Uint32Array, ends),
      homes,
      crossFrees,
    },
  }));
}

/** Several passes replay the same trace on the same number of workers. */
const splits = new WeakMap<Trace, SplitPart[][]>();

/** What each of `workers` workers replays of one copy. The copy gets new memory for its blocks and its progress. */
function copyOf(planned: PlannedTrace, threads: TraceThreads, workers: number): PlannedTrace[] {
  const known = splits.get(planned.trace) ?? [];
  splits.set(planned.trace, known);
  known[workers] ??= split(planned.trace, threads, workers);
  const blockMemory = new SharedArrayBuffer(4 * MAX_BLOCK_WORDS * known[workers][0].trace.slotCount);
  const progressMemory = new SharedArrayBuffer(4 * PROGRESS_WORDS * workers);
  return known[workers].map((one) => ({
    ...planned,
    ...one,
    part: { ...one.part, blockMemory, progressMemory },
  }));
}

/** For each worker: the workload, with its own part in place of each trace that has several threads. */
export function splitWorkload(workload: Workload, workers: number): Workload[] {
  const byTrace = workload.traces.map((planned): PlannedTrace[] => {
    const { threads } = planned.trace;
    if (!threads) return new Array(workers).fill(planned);
    const copies = copiesOf(planned.trace, workers);
    // Workers that are too few for another copy join the last one, and get no operations.
    const workersOf = (copy: number): number =>
      copy < copies - 1 ? threads.peakAlive : workers - copy * threads.peakAlive;
    return Array.from({ length: copies }, (_, copy) => copyOf(planned, threads, workersOf(copy))).flat();
  });
  return Array.from({ length: workers }, (_, worker) => ({
    ...workload,
    traces: byTrace.map((parts) => parts[worker]),
  }));
}
