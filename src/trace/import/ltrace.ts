import { FUNCTIONS, isFree, type Request, requestOf } from './calls.js';
import type { LogReader, Transcript } from './transcript.js';
import { UnlocatedBlocks } from './unlocated-blocks.js';

/** Under `-f`, a line starts with `N` in a file, and with `[pid N]` on stderr, where output may come first. */
const THREAD = /^[^"]*?\[pid +(\d{1,10})\] |^ *(\d{1,10}) /;
/** `-C` prints C++ names with their parameters. */
const OPERATOR = String.raw`operator (?:new|delete)(?:\[\])?\([\w ,:*&]{1,80}\)`;
const NAME = `(${FUNCTIONS}|${OPERATOR}|v?fork)`;
/** Times, the caller's address and `library->` may come first. A quote or a bracket would begin another call. */
const START = new RegExp(String.raw`^([^("]*?)(?<![\w:.@])${NAME}(?:@[^\s(]+)?\(([-\w, ]*)`);
const RESUMED = new RegExp(String.raw`^[^("]*?<\.\.\. ${NAME}(?:@\S+)? resumed>`);
const RESULT = /\)\s+= (-?\w+|<void>)(?: <[\d.]+>)?$/;
const UNFINISHED = /<(?:unfinished|no return) \.\.\.>$/;
const EXIT = /\+\+\+ (?:exited \(status \d+\)|killed by \w+) \+\+\+$/;
const EXEC = /--- Called exec\(\) ---$/;
const NUMBER = /^(-?)(0x[\da-f]{1,16}|\d{1,20})$/i;
/** No heap lies below this address, and libc asks calloc for fewer elements. */
const LOWEST_ADDRESS = 2n ** 20n;

/** A call that has begun. For a free, `from` is its address. */
interface Pending extends Request {
  readonly name: string;
  /** The block that it resizes, if that is known. */
  readonly id?: number;
}

export function isLtrace(line: string): boolean {
  return START.test(line) && (RESULT.test(line) || UNFINISHED.test(line));
}

/** A null pointer may be `nil`. A function that ltrace does not know gets signed numbers. */
function numberOf(text: string): bigint {
  const [, minus, digits = 0] = NUMBER.exec(text.trim()) ?? [];
  return minus ? BigInt.asUintN(64, -BigInt(digits)) : BigInt(digits);
}

/** The mangled name of an operator that takes the same arguments. Undefined for the placement forms. */
function symbolOf(name: string): string | undefined {
  if (!name.startsWith('operator')) return name;
  if (name.includes(', void*')) return undefined;
  if (name.includes('delete')) return '_ZdlPv';
  return name.includes('align_val_t') ? '_ZnwmSt11align_val_t' : '_Znwm';
}

/**
 * ltrace splits a call into an `unfinished` and a `resumed` line when anything comes between. A block is given up
 * at the first, since another thread may get its address before the second. Calls also nest, as `malloc` does in
 * `new`. Then only the innermost request counts, and only the first free of an address.
 */
export class LtraceReader implements LogReader {
  readonly format = 'ltrace';
  private readonly pending = new Map<number, Pending>();
  private readonly unlocated: UnlocatedBlocks;
  /** ltrace numbers threads and processes alike. These are known to be other processes than the chosen one. */
  private readonly others = new Set<number>();
  private hasSeenChosen = false;
  private thread = 0;

  /** Without a `pid`, the first process to make a call is the one read. */
  constructor(
    private readonly transcript: Transcript,
    private pid: number | undefined,
  ) {
    this.unlocated = new UnlocatedBlocks(transcript);
  }

  finish(): void {
    for (const thread of this.pending.keys()) this.abandon(thread);
  }

  read(line: string): boolean {
    const [, onStderr, inFile] = THREAD.exec(line) ?? [];
    this.thread = Number(onStderr ?? inFile ?? 0);
    this.transcript.switchTo(this.thread);
    const result = RESULT.exec(line)?.[1];
    if (result !== undefined || UNFINISHED.test(line)) return this.readCall(line, result);
    if (EXIT.test(line)) this.exit();
    else if (EXEC.test(line)) this.noteProcess(this.thread);
    else return false;
    return true;
  }

  private readCall(line: string, result: string | undefined): boolean {
    const [, before, started, args] = START.exec(line) ?? [];
    const resumed = RESUMED.exec(line)?.[1];
    const name = symbolOf(resumed ?? started ?? '');
    if (!name) return false;
    this.pid ??= this.thread;
    this.hasSeenChosen ||= this.thread === this.pid;
    if (!this.hasSeenChosen) this.noteProcess(this.thread);
    if (name.endsWith('fork')) {
      if (result !== undefined) this.noteProcess(Number(result) || this.thread);
    } else if (this.others.has(this.thread)) {
      if (!resumed) this.transcript.counts.otherProcessCalls++;
    } else {
      if (!resumed) this.start(name, args.split(',').map(numberOf), before);
      if (result !== undefined) this.answer(name, numberOf(result));
    }
    return true;
  }

  private noteProcess(pid: number): void {
    if (pid !== this.pid) this.others.add(pid);
  }

  private start(name: string, args: readonly bigint[], before: string): void {
    const { transcript, thread } = this;
    // ltrace 0.7.3 swaps these two names where glibc calls itself, so the first argument must tell.
    const isDoubtful = /^(?:c|re)alloc$/.test(name) && before.endsWith('libc.so.6->');
    const meant = !isDoubtful ? name : args[0] === 0n || args[0] >= LOWEST_ADDRESS ? 'realloc' : 'calloc';
    const request = isFree(name) ? { from: args[0], size: 0n } : requestOf(meant, args);
    const isNested = this.pending.get(thread)?.from === request.from;
    if (isNested && isFree(name)) return;
    this.abandon(thread, isNested);
    this.unlocated.locate(request.from);
    if (isFree(name)) transcript.free(request.from);
    this.pending.set(thread, { ...request, name, id: transcript.startRealloc(request.from) });
  }

  private answer(name: string, result: bigint): void {
    const call = this.pending.get(this.thread);
    if (call?.name !== name) return;
    this.pending.delete(this.thread);
    if (isFree(name)) return;
    if (name !== 'posix_memalign') {
      this.unlocated.noteBlock(result, call.size);
      this.transcript.finishRealloc(call.id, call.from, result, call.size, call.form);
    } else if (result === 0n) this.unlocated.add(call);
    else this.transcript.counts.failedCalls++;
  }

  /** Forgets a thread's unfinished call. A free has already taken place. */
  private abandon(thread: number, isReplaced = false): void {
    const { transcript } = this;
    const call = this.pending.get(thread);
    this.pending.delete(thread);
    if (!call || isFree(call.name)) return;
    if (call.id !== undefined && !transcript.isLive(call.from)) transcript.locate(call.id, call.from);
    if (!isReplaced) transcript.counts.unfinishedCalls++;
  }

  private exit(): void {
    this.abandon(this.thread);
    this.others.delete(this.thread);
    // Without `-f` there is only one thread, and its trace needs no line about threads.
    if (this.thread !== 0) this.transcript.endThread();
  }
}
