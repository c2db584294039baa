import { aligned, FUNCTIONS, isFree, PAGE_BYTES, type Request, requestOf } from './calls.js';
import { type LogReader, SIZE_BOUND, type Transcript } from './transcript.js';
import { UnlocatedBlocks } from './unlocated-blocks.js';

/** `--PID-- `, with a time before the number under `--time-stamp=yes`. */
const PREFIX = String.raw`--(?:[\d:.]{1,24} )?(\d{1,10})-- `;
const CALL = String.raw`(${FUNCTIONS}|malloc_usable_size)\(([\w, ]{1,80})\)`;
const TOKEN = new RegExp(`(?:${PREFIX})?(?:${CALL}| = (0x[\\dA-F]{1,16}|\\d{1,20})$)`, 'g');
const FIRST_CALL = new RegExp(`${PREFIX}(?:${CALL}| = 0x)`);
/** No machine has served a larger request. */
const LARGEST_SERVED = 2n ** 40n;
const NUMBER = /0x[\dA-F]{1,16}|\d+/i;

/** A call whose result is still to come. */
interface Pending extends Request {
  readonly name: string;
}

export function isValgrind(line: string): boolean {
  return FIRST_CALL.test(line);
}

function numbersIn(text: string): bigint[] {
  return text.split(',').map((part) => BigInt(NUMBER.exec(part)?.[0] ?? 0));
}

/** Before 3.25, an aligned call has labels, as in `memalign(al 64, size 200)`. */
function pendingOf(name: string, args: string): Pending {
  const [size, alignment] = [/size (\d+)/.exec(args)?.[1], /\bal (\d+)/.exec(args)?.[1]];
  const request =
    size && alignment ? aligned(BigInt(alignment), BigInt(size)) : requestOf(name, numbersIn(args));
  return { ...request, name };
}

/**
 * Valgrind writes a call and its result separately. Between the two there may be a nested call, an error
 * report, the program's output or a call of another process. It writes the `--PID--` prefix only where it
 * thinks a line starts.
 */
export class ValgrindReader implements LogReader {
  readonly format = 'valgrind';
  private request: Pending | undefined;
  private readonly unlocated: UnlocatedBlocks;
  /**
   * The processes whose line is unfinished, oldest first. Text without a prefix belongs to the last of them.
   */
  private midLine: number[] = [];

  /** Without a `pid`, the first process to make a call is the one read. */
  constructor(
    private readonly transcript: Transcript,
    private pid: number | undefined,
  ) {
    this.unlocated = new UnlocatedBlocks(transcript);
  }

  finish(): void {
    if (this.request && !this.recover(this.request)) this.transcript.counts.unfinishedCalls++;
  }

  read(line: string): boolean {
    let understood = false;
    for (const [, prefix, name, args, result] of line.matchAll(TOKEN)) {
      const pid = prefix === undefined ? this.midLine.at(-1) : Number(prefix);
      if (pid === undefined || (prefix === undefined && this.isStray(result))) continue;
      understood = true;
      this.pid ??= pid;
      this.midLine = this.midLine.filter((other) => other !== pid).slice(-64);
      if (name !== undefined && !isFree(name)) this.midLine.push(pid);
      if (name !== undefined) this.call(pid, name, args);
      else if (pid === this.pid && (this.request || result.startsWith('0x'))) this.answer(BigInt(result));
    }
    return understood;
  }

  /** An allocation's result is an address, so `x = 5` is the program's output. A failed posix_memalign gives 0. */
  private isStray(result: string | undefined): boolean {
    if (result === '0' && this.request?.name === 'posix_memalign') return false;
    return this.request !== undefined && result !== undefined && !result.startsWith('0x');
  }

  private call(pid: number, name: string, args: string): void {
    if (pid !== this.pid) {
      this.transcript.counts.otherProcessCalls++;
      return;
    }
    this.abandon();
    if (isFree(name) || name.startsWith('realloc')) this.unlocated.locate(numbersIn(args)[0]);
    if (isFree(name)) this.transcript.free(numbersIn(args)[0]);
    else if (name !== 'malloc_usable_size') this.request = pendingOf(name, args);
  }

  /**
   * Drops a request that got no result. That is normal for a realloc from null or to size 0, which continues
   * as a nested call. A calloc that overflows also prints no result, and counts as failed.
   */
  private abandon(): void {
    const { request } = this;
    this.request = undefined;
    if (!request || (request.name === 'realloc' && (request.from === 0n || request.size === 0n))) return;
    if (this.recover(request)) return;
    this.transcript.counts[request.size >= SIZE_BOUND ? 'failedCalls' : 'unfinishedCalls']++;
  }

  /** Takes a valid aligned request that has no result to have succeeded. */
  private recover(request: Pending): boolean {
    const { name, form, size } = request;
    const isPowerOfTwo = Number.isInteger(Math.log2(Number(form)));
    const isValid = /^(posix_memalign|aligned_alloc)$/.test(name) && isPowerOfTwo && size < LARGEST_SERVED;
    if (isValid) this.unlocated.add(request);
    return isValid;
  }

  private answer(address: bigint): void {
    // A calloc that overflows prints no result, so this one is the next call's.
    if (this.request && this.request.size >= SIZE_BOUND && address !== 0n) this.abandon();
    const request = this.request ?? this.vallocAt(address);
    this.request = undefined;
    if (!request) return;
    this.unlocated.noteBlock(address, request.size);
    this.transcript.realloc(request.from, address, request.size, request.form);
  }

  /** From 3.25, valloc prints nothing but its result. A live address is a result that was printed twice. */
  private vallocAt(address: bigint): Request | undefined {
    if (address === 0n || address % PAGE_BYTES !== 0n || this.transcript.isLive(address)) return undefined;
    this.transcript.counts.callsWithoutSize++;
    return aligned(PAGE_BYTES, PAGE_BYTES);
  }
}
