import { InputError } from '../../util/input-error.js';
import { formatCount } from '../../util/units.js';
import { MAX_OPS } from '../trace.js';

/** The most entries that a Map is sure to hold while others are being deleted. */
const MAX_LIVE_BLOCKS = 2 ** 23;
const NULL = 0n;
export const SIZE_BOUND = 2n ** 64n;

/** How many calls or lines an import left out or repaired, for each cause. */
export interface ImportCounts {
  /** Calls that returned null. They are dropped. */
  failedCalls: number;
  /** `free(NULL)` is dropped. */
  nullFrees: number;
  /** Frees of a block that is older than the log, or already freed. They are dropped. */
  unknownFrees: number;
  /** Reallocs of such a block. They become allocations. */
  unknownReallocs: number;
  /** An address was returned while it was still live, so a free was added. */
  missingFrees: number;
  /** Calls with no result in the log. They are dropped. */
  unfinishedCalls: number;
  /** `posix_memalign` as valgrind 3.21 to 3.23 log it. A later free of an unknown address goes to the nearest such block. */
  callsWithoutAddress: number;
  /** Calls of other processes than the chosen one. They are dropped. */
  otherProcessCalls: number;
  /** Lines that are no call, such as the program's own output. */
  otherLines: number;
  /** A last line with no line end is dropped. */
  cutOffLines: number;
  /** Calls after the most operations that a trace may have. They are dropped. */
  callsPastLimit: number;
}

/** Turns calls on addresses into `.rep` lines on ids. Whatever the calls, the lines are a valid trace. */
export class Transcript {
  readonly counts: ImportCounts = {
    failedCalls: 0,
    nullFrees: 0,
    unknownFrees: 0,
    unknownReallocs: 0,
    missingFrees: 0,
    unfinishedCalls: 0,
    callsWithoutAddress: 0,
    otherProcessCalls: 0,
    otherLines: 0,
    cutOffLines: 0,
    callsPastLimit: 0,
  };
  ops = 0;
  private readonly ids = new Map<bigint, number>();
  private nextId = 0;
  private text = '';

  /** The lines made since the last call. */
  take(): string {
    const { text } = this;
    this.text = '';
    return text;
  }

  malloc(address: bigint, size: bigint): void {
    if (address === NULL || size >= SIZE_BOUND) this.counts.failedCalls++;
    else this.place('a', this.nextId++, address, size);
  }

  /** Allocates a block whose address the log does not give. Returns its id, for `locate`. */
  mallocWithoutAddress(size: bigint): number {
    this.counts.callsWithoutAddress++;
    this.emit(`a ${this.nextId} ${size}\n`);
    return this.nextId++;
  }

  locate(id: number, address: bigint): void {
    this.ids.set(address, id);
  }

  isLive(address: bigint): boolean {
    return this.ids.has(address);
  }

  free(address: bigint): void {
    if (address === NULL) this.counts.nullFrees++;
    else if (!this.release(address)) this.counts.unknownFrees++;
  }

  realloc(from: bigint, to: bigint, size: bigint): void {
    const id = this.ids.get(from);
    if (from !== NULL && size === 0n) {
      this.free(from);
      if (to !== NULL) this.malloc(to, size);
    } else if (id === undefined || to === NULL || size >= SIZE_BOUND) {
      if (from !== NULL && to !== NULL) this.counts.unknownReallocs++;
      this.malloc(to, size);
    } else {
      this.ids.delete(from);
      this.place('r', id, to, size);
    }
  }

  private place(letter: 'a' | 'r', id: number, address: bigint, size: bigint): void {
    if (this.release(address)) this.counts.missingFrees++;
    if (this.ids.size >= MAX_LIVE_BLOCKS) {
      throw new InputError(
        `the log is past the limit of ${formatCount(MAX_LIVE_BLOCKS)} blocks live at once`,
      );
    }
    if (this.emit(`${letter} ${id} ${size}\n`)) this.ids.set(address, id);
  }

  private release(address: bigint): boolean {
    const id = this.ids.get(address);
    if (id === undefined) return false;
    this.ids.delete(address);
    this.emit(`f ${id}\n`);
    return true;
  }

  private emit(line: string): boolean {
    if (this.ops >= MAX_OPS) {
      this.counts.callsPastLimit++;
      return false;
    }
    this.ops++;
    this.text += line;
    return true;
  }
}

export interface LogReader {
  readonly format: 'mtrace' | 'valgrind';
  /** False for a line that holds no part of a call. */
  read(line: string): boolean;
  /** The log has ended. */
  finish(): void;
}
