import { InputError } from '../../util/input-error.js';
import { formatCount } from '../../util/units.js';
import { MAX_ALIGNMENT, MAX_OPS } from '../trace.js';

/** The most entries that a Map is sure to hold while others are being deleted. */
const MAX_LIVE_BLOCKS = 2 ** 23;
export const SIZE_BOUND = 2n ** 64n;

/** A log's addresses and sizes may need all 64 bits. Numbers are quicker. One log must keep to one of the two. */
type Word = bigint | number;

/** Which call made a block: calloc, an aligned call with this alignment, or malloc. */
export type CallForm = 'calloc' | number | undefined;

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
  /** `posix_memalign` as ltrace and valgrind 3.21 to 3.23 log it. A later free of an unknown address goes to the nearest such block. */
  callsWithoutAddress: number;
  /** `valloc` as valgrind logs it from 3.25. It is taken to ask for one page. */
  callsWithoutSize: number;
  /** Calls of other processes than the chosen one. They are dropped. */
  otherProcessCalls: number;
  /** Lines that are no call, such as the program's own output. */
  otherLines: number;
  /** A last line with no line end is dropped. */
  cutOffLines: number;
  /** Calls after the most operations that a trace may have. They are dropped. */
  callsPastLimit: number;
}

/** Like glibc's memalign, this rounds an alignment up to a power of two. */
function validAlignment(alignment: number): number {
  return Math.min(MAX_ALIGNMENT, 2 ** Math.ceil(Math.log2(alignment)));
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
    callsWithoutSize: 0,
    otherProcessCalls: 0,
    otherLines: 0,
    cutOffLines: 0,
    callsPastLimit: 0,
  };
  ops = 0;
  private readonly ids = new Map<Word, number>();
  private nextId = 0;
  private text = '';
  /** The thread of the next call, and that of the latest line. */
  private thread = 0;
  private writtenThread = 0;
  /** The threads that have written a line, and have not ended. */
  private readonly active = new Set<number>();

  /** The lines made since the last call. */
  take(): string {
    const { text } = this;
    this.text = '';
    return text;
  }

  /** The following calls are this thread's. */
  switchTo(thread: number): void {
    this.thread = thread;
  }

  endThread(): void {
    if (!this.active.delete(this.thread)) return;
    this.text += `${this.threadLine()}e\n`;
    this.writtenThread = -1;
  }

  malloc(address: Word, size: Word, form?: CallForm): void {
    if (!address || size >= SIZE_BOUND) this.counts.failedCalls++;
    else this.place(form === 'calloc' ? 'c' : form ? 'm' : 'a', this.nextId++, address, size, form);
  }

  /** Allocates a block whose address the log does not give. Returns its id, for `locate`. */
  mallocWithoutAddress(size: bigint, alignment: number): number {
    this.counts.callsWithoutAddress++;
    this.emit(`m ${this.nextId} ${validAlignment(alignment)} ${size}\n`);
    return this.nextId++;
  }

  locate(id: number, address: bigint): void {
    this.ids.set(address, id);
  }

  isLive(address: bigint): boolean {
    return this.ids.has(address);
  }

  free(address: Word): void {
    if (!address) this.counts.nullFrees++;
    else if (!this.release(address)) this.counts.unknownFrees++;
  }

  realloc(from: Word, to: Word, size: Word, form?: CallForm): void {
    this.finishRealloc(this.startRealloc(from), from, to, size, form);
  }

  /** Until `finishRealloc`, another thread may be given the old address. Returns the block's id, if it is known. */
  startRealloc(from: Word): number | undefined {
    const id = this.ids.get(from);
    this.ids.delete(from);
    return id;
  }

  /** With `from` 0, this is `malloc`. */
  finishRealloc(id: number | undefined, from: Word, to: Word, size: Word, form?: CallForm): void {
    if (from && !size) {
      if (id === undefined) this.counts.unknownFrees++;
      else this.emit(`f ${id}\n`);
      if (to) this.malloc(to, size);
    } else if (id !== undefined && to && size < SIZE_BOUND) {
      this.place('r', id, to, size);
    } else {
      if (id !== undefined) this.ids.set(from, id);
      else if (from && to) this.counts.unknownReallocs++;
      this.malloc(to, size, form);
    }
  }

  private place(letter: string, id: number, address: Word, size: Word, form?: CallForm): void {
    if (this.release(address)) this.counts.missingFrees++;
    if (this.ids.size >= MAX_LIVE_BLOCKS) {
      throw new InputError(
        `the log is past the limit of ${formatCount(MAX_LIVE_BLOCKS)} blocks live at once`,
      );
    }
    const alignment = letter === 'm' ? `${validAlignment(Number(form))} ` : '';
    if (this.emit(`${letter} ${id} ${alignment}${size}\n`)) this.ids.set(address, id);
  }

  private threadLine(): string {
    if (this.thread === this.writtenThread) return '';
    this.writtenThread = this.thread;
    return `t ${this.thread}\n`;
  }

  private release(address: Word): boolean {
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
    if (this.ops++ === 0 || this.thread !== this.writtenThread) {
      this.active.add(this.thread);
      this.text += this.threadLine();
    }
    this.text += line;
    return true;
  }
}

export interface LogReader {
  readonly format: 'mtrace' | 'valgrind' | 'ltrace' | 'android';
  /** False for a line that holds no part of a call. */
  read(line: string): boolean;
  /** The log has ended. */
  finish(): void;
}
