export const MALLOC = 0;
export const FREE = 1;
/** Also `realloc(NULL, n)` when the slot is empty, and a free when the size is 0. */
export const REALLOC = 2;

/** The forms of a MALLOC. An aligned call is `ALIGNED` plus the base-2 logarithm of its alignment. */
export const PLAIN = 0;
export const ZEROED = 1;
export const ALIGNED = 2;
export const MAX_ALIGNMENT = 2 ** 30;

export function alignmentOf(form: number): number {
  return 1 << (form - ALIGNED);
}

/**
 * The threads of a recorded program, counted from 0 in the order of their first operations. A number that the file
 * uses again after its `e` is a new thread.
 */
export interface TraceThreads {
  /** For each operation: its thread. */
  readonly of: Uint32Array;
  /** For each thread: its number in the file, and 1 if the file ends it. */
  readonly numbers: Float64Array;
  readonly ended: Uint8Array;
  /** For each thread: a number below `peakAlive` that no other thread has while this one is alive. */
  readonly lanes: Uint32Array;
  /** The most threads that are alive at once. */
  readonly peakAlive: number;
}

/**
 * What a trace is scored on: 0 for correctness only, 1 for utilization and throughput, 2 for utilization, 3
 * for throughput.
 */
export type Weight = 0 | 1 | 2 | 3;

/**
 * A valid trace, with one entry for each operation in each array. The arrays are in shared memory, so
 * posting a trace to a worker copies nothing.
 *
 * The file's ids are renumbered into slots below `slotCount`, and a slot is used again once its block is
 * freed. Slot 0 never holds a block: freeing it is `free(NULL)`.
 */
export interface Trace {
  /** The file's base name. */
  readonly name: string;
  /** Absent unless it was read from a file. */
  readonly path?: string;
  readonly weight: Weight;
  readonly ops: number;
  readonly slotCount: number;
  readonly peakLiveBytes: number;
  readonly peakLiveBlocks: number;
  /** The sum of all requests: what an allocator that never reuses memory needs. */
  readonly requestedBytes: number;
  readonly largestRequest: number;
  readonly kinds: Uint8Array;
  readonly slots: Uint32Array;
  /**
   * 0 for a free. A request above 2^32 - 1 is stored as 2^32 - 1, which is too large for any heap as well.
   */
  readonly sizes: Uint32Array;
  /** Line numbers in the file, from 1. */
  readonly lines: Uint32Array;
  /** Absent if every MALLOC is PLAIN. */
  readonly forms?: Uint8Array;
  /** Absent if one thread makes all operations. */
  readonly threads?: TraceThreads;
}

/** Below 2^26, so that the id index can keep an operation's number and a tag in one word. */
export const MAX_OPS = 50_000_000;

export const MAX_TRACE_THREADS = 1_000_000;

export const MAX_LINE_BYTES = 64 * 2 ** 10;

/** The limit applies after decompression. It also keeps line numbers within 32 bits. */
export const MAX_TEXT_BYTES = 2 * 2 ** 30;

/**
 * A trace may have SPARE_TEXT_BYTES of text, plus TEXT_BYTES_PER_OP for each operation so far. So endless
 * input that holds only blanks or comments is rejected early.
 */
export const SPARE_TEXT_BYTES = 16 * 2 ** 20;
export const TEXT_BYTES_PER_OP = 256;
