import { type Request, requestOf } from './calls.js';
import type { LogReader, Transcript } from './transcript.js';

const RECORD =
  /^\s*(\d{1,10}):\s+(malloc|calloc|memalign|realloc|free|thread_done)((?:\s+(?:0x[\da-f]{1,16}|\d{1,20}))+)$/i;
/** How many numbers follow the pointer. After them may come the times at which the call began and ended. */
const ARGUMENTS: Readonly<Record<string, number>> = { malloc: 1, calloc: 2, memalign: 2, realloc: 2 };
/** On arm64 the top byte of a pointer is a tag, and no part of the address. */
const ADDRESS_BITS = 56;
/** A free is looked for up to this many records later. */
const LOOK_AHEAD = 2 ** 16;

/** For a free, `from` is its address. */
interface Call extends Request {
  readonly thread: number;
  readonly name: string;
  readonly to: bigint;
  /** 0 in a log without times. */
  readonly began: bigint;
  readonly ended: bigint;
  /** Set once the call has given up the block at `from`. */
  released?: { readonly id?: number };
  /** The same thread's next call. */
  next?: Call;
}

export function isAndroid(line: string): boolean {
  return callOf(line) !== undefined;
}

function callOf(line: string): Call | undefined {
  const [, thread, word, numbers] = RECORD.exec(line) ?? [];
  if (word === undefined) return undefined;
  const name = word.toLowerCase();
  const [pointer, ...args] = numbers.trim().split(/\s+/).map(BigInt);
  const count = ARGUMENTS[name] ?? 0;
  if (args.length < count) return undefined;
  const { from, size, form } =
    count > 0 ? requestOf(name, args) : { from: pointer, size: 0n, form: undefined };
  const [began = 0n, ended = 0n] = args.slice(count);
  const to = count > 0 ? BigInt.asUintN(ADDRESS_BITS, pointer) : 0n;
  return {
    thread: Number(thread),
    name,
    from: BigInt.asUintN(ADDRESS_BITS, from),
    to,
    size,
    form,
    began,
    ended,
  };
}

/**
 * Reads the log of Android's `record_allocs`. A call is logged after it returns, so an address can be given out
 * again before the record of its free. That record is then the next one of its thread, and is applied early.
 */
export class AndroidReader implements LogReader {
  readonly format = 'android';
  private readonly waiting: Call[] = [];
  /** The ends of each thread's list of waiting calls. */
  private readonly threads = new Map<number, { first: Call; last: Call }>();

  constructor(private readonly transcript: Transcript) {}

  finish(): void {
    for (const call of this.waiting.splice(0)) this.apply(call);
  }

  read(line: string): boolean {
    const call = callOf(line);
    if (!call) return false;
    const list = this.threads.get(call.thread);
    if (list) list.last = list.last.next = call;
    else this.threads.set(call.thread, { first: call, last: call });
    if (this.waiting.push(call) === 2 * LOOK_AHEAD)
      for (const oldest of this.waiting.splice(0, LOOK_AHEAD)) this.apply(oldest);
    return true;
  }

  private apply(call: Call): void {
    const { transcript, threads } = this;
    const { id } = this.release(call);
    if (transcript.isLive(call.to)) this.releaseEarly(call);
    transcript.switchTo(call.thread);
    if (call.name === 'thread_done') transcript.endThread();
    else if (call.name !== 'free') transcript.finishRealloc(id, call.from, call.to, call.size, call.form);
    const list = threads.get(call.thread);
    if (list && call.next) list.first = call.next;
    else threads.delete(call.thread);
  }

  private release(call: Call): { readonly id?: number } {
    if (call.released) return call.released;
    this.transcript.switchTo(call.thread);
    if (call.name === 'free') this.transcript.free(call.from);
    call.released = { id: this.transcript.startRealloc(call.from) };
    return call.released;
  }

  /** Finds the call that was still under way, and had given up the address that `taker` got. */
  private releaseEarly(taker: Call): void {
    for (const { first } of this.threads.values()) {
      const givesUp =
        first.from === taker.to && first.to !== first.from && (first.to > 0n || first.size === 0n);
      if (!givesUp || first.released || first.began > taker.ended) continue;
      this.release(first);
      return;
    }
  }
}
