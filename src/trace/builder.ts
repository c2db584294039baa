import { basename } from 'node:path';
import { formatCount } from '../util/units.js';
import type { Warn } from '../util/warnings.js';
import { nextCapacity, resized, trimmed } from './columns.js';
import { IdIndex, NEVER } from './id-index.js';
import { located, refusal } from './messages.js';
import { ThreadTable } from './thread-table.js';
import {
  FREE,
  MALLOC,
  MAX_OPS,
  MAX_TRACE_THREADS,
  PLAIN,
  REALLOC,
  type Trace,
  type Weight,
} from './trace.js';

const MAX_STORED_SIZE = 2 ** 32 - 1;
const NULL_SLOT = 0;

function idText(low: number, high: number): string {
  return String((BigInt(high >>> 0) << 32n) + BigInt(low >>> 0));
}

/**
 * Turns operations on ids into a Trace, and rejects those that no correct program makes, such as a double
 * free. The latest operation on an id shows whether it is live. An operation's line defaults to its number.
 */
export class TraceBuilder {
  readonly threads = new ThreadTable();
  private count = 0;
  private ceiling = MAX_OPS;
  private kinds = new Uint8Array(0);
  private slots = new Uint32Array(0);
  private sizes = new Uint32Array(0);
  private lines = new Uint32Array(0);
  /** These two are written only where they are not 0, so most traces never touch their pages. */
  private forms = new Uint8Array(0);
  private threadOf = new Uint32Array(0);
  private hasForms = false;
  /** Written only for a request that `sizes` cannot hold. */
  private hugeSizes = new Float64Array(0);
  private readonly ids = new IdIndex();
  private spareSlots = new Uint32Array(0);
  private spareCount = 0;
  private slotCount = 1;
  private liveBytes = 0;
  private peakLiveBytes = 0;
  private requestedBytes = 0;
  private largestRequest = 0;
  private warnedOfStrayFree = false;

  /** `source` is the path or name to show in messages. */
  constructor(
    private readonly source: string,
    private readonly warn: Warn = () => {},
  ) {}

  get ops(): number {
    return this.count;
  }

  /** Lowers the limit on operations, and so the address space reserved. Call it before adding any. */
  limitTo(ops: number): void {
    this.ceiling = Math.min(ops, MAX_OPS);
  }

  malloc(id: number, size: number, line = this.count + 1): void {
    this.addChecked(MALLOC, id, size, line);
  }

  realloc(id: number, size: number, line = this.count + 1): void {
    this.addChecked(REALLOC, id, size, line);
  }

  free(id: number, line = this.count + 1): void {
    this.addChecked(FREE, id, 0, line);
  }

  freeNull(line = this.count + 1): void {
    this.append(FREE, 0, line);
  }

  /**
   * Adds an operation on a 64-bit id, given as two 32-bit halves. `size` is a whole number, and 0 for a free.
   */
  add(kind: number, low: number, high: number, size: number, line: number, form: number = PLAIN): void {
    const op = this.append(kind, size, line);
    if (form !== PLAIN) {
      this.forms[op] = form;
      this.hasForms = true;
    }
    const earlier = this.ids.record(op, low | 0, high | 0);
    if (earlier !== NEVER && this.leavesBlock(earlier)) {
      if (kind === MALLOC)
        this.refuse(line, `id ${idText(low, high)} is allocated while still live`, earlier);
      this.slots[op] = this.slots[earlier];
      this.liveBytes -= this.sizeOf(earlier);
      if (size === 0) this.spareSlots[this.spareCount++] = this.slots[op];
    } else if (kind === FREE) {
      this.freeWithoutBlock(earlier, low, high, line);
    } else if (kind === MALLOC || size > 0) {
      this.slots[op] = this.spareCount > 0 ? this.spareSlots[--this.spareCount] : this.slotCount++;
    }
    this.liveBytes += size;
    this.requestedBytes += size;
    if (this.liveBytes > this.peakLiveBytes) this.peakLiveBytes = this.liveBytes;
    if (size > this.largestRequest) this.largestRequest = size;
  }

  finish(weight: Weight = 1): Trace {
    const ops = this.count;
    if (ops === 0) throw refusal(this.source, 0, 'the trace is empty: it holds no operations');
    return {
      name: basename(this.source),
      weight,
      ops,
      slotCount: this.slotCount,
      peakLiveBytes: this.peakLiveBytes,
      peakLiveBlocks: this.slotCount - 1, // A new slot is made only when all the others are live.
      requestedBytes: this.requestedBytes,
      largestRequest: this.largestRequest,
      kinds: trimmed(this.kinds, ops),
      slots: trimmed(this.slots, ops),
      sizes: trimmed(this.sizes, ops),
      lines: trimmed(this.lines, ops),
      forms: this.hasForms ? trimmed(this.forms, ops) : undefined,
      threads: this.threads.finish(trimmed(this.threadOf, ops)),
    };
  }

  private addChecked(kind: number, id: number, size: number, line: number): void {
    if (!Number.isSafeInteger(id) || id < 0 || !Number.isInteger(size) || size < 0) {
      throw refusal(this.source, line, `id ${id} and size ${size} must be whole numbers, 0 or more`);
    }
    this.add(kind, id | 0, (id / 2 ** 32) | 0, size, line);
  }

  /** Adds an operation on the null slot, and returns its number. */
  private append(kind: number, size: number, line: number): number {
    if (this.count === this.kinds.length) this.grow(line);
    const op = this.count++;
    this.kinds[op] = kind;
    this.lines[op] = line;
    const thread = this.threads.current();
    if (thread >= MAX_TRACE_THREADS)
      throw refusal(
        this.source,
        line,
        `past the limit of ${formatCount(MAX_TRACE_THREADS)} threads in a trace`,
      );
    if (thread > 0) this.threadOf[op] = thread;
    this.sizes[op] = Math.min(size, MAX_STORED_SIZE);
    if (size >= MAX_STORED_SIZE) this.hugeSizes[op] = size;
    return op;
  }

  private sizeOf(op: number): number {
    return this.sizes[op] === MAX_STORED_SIZE ? this.hugeSizes[op] : this.sizes[op];
  }

  private leavesBlock(op: number): boolean {
    return this.kinds[op] === MALLOC || this.sizes[op] > 0;
  }

  /**
   * A free after `f` is a double free. After `r ID 0`, or before any allocation, the pointer is null: no
   * error.
   */
  private freeWithoutBlock(earlier: number, low: number, high: number, line: number): void {
    if (earlier !== NEVER && this.kinds[earlier] === FREE && this.slots[earlier] !== NULL_SLOT) {
      this.refuse(line, `double free: id ${idText(low, high)} is already freed`, earlier);
    }
    if (this.warnedOfStrayFree) return;
    this.warnedOfStrayFree = true;
    const text = `id ${idText(low, high)} holds no block, so this free is read as free(NULL); later cases get no warning`;
    this.warn(located(this.source, line, text));
  }

  private refuse(line: number, cause: string, earlier: number): never {
    throw refusal(this.source, line, `${cause} (see line ${this.lines[earlier]})`);
  }

  private grow(line: number): void {
    if (this.count >= this.ceiling) {
      throw refusal(
        this.source,
        line,
        `past the limit of ${formatCount(this.ceiling)} operations in a trace`,
      );
    }
    const capacity = nextCapacity(this.count, this.ceiling);
    this.kinds = resized(this.kinds, capacity);
    this.slots = resized(this.slots, capacity);
    this.sizes = resized(this.sizes, capacity);
    this.lines = resized(this.lines, capacity);
    this.forms = resized(this.forms, capacity);
    this.threadOf = resized(this.threadOf, capacity);
    this.spareSlots = resized(this.spareSlots.subarray(0, this.spareCount), capacity);
    const anyHuge = this.largestRequest >= MAX_STORED_SIZE;
    this.hugeSizes = resized(anyHuge ? this.hugeSizes : new Float64Array(0), capacity);
    this.ids.reserve(capacity, this.count);
  }
}
