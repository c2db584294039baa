import { type LogReader, SIZE_BOUND, type Transcript } from './transcript.js';
import { UnlocatedBlocks } from './unlocated-blocks.js';

/** `--PID-- `, with a time before the number under `--time-stamp=yes`. */
const PREFIX = String.raw`--(?:[\d:.]{1,24} )?(\d{1,10})-- `;
const FREES = String.raw`c?free|free_(?:aligned_)?sized|_Zd[la]Pv\w{0,40}|__builtin_(?:vec_)?delete`;
const REQUESTS = String.raw`malloc|calloc|realloc|reallocarray|(?:posix_)?memalign|aligned_alloc|_Zn[wa][mj]\w{0,40}|__builtin_(?:vec_)?new`;
const CALL = String.raw`(${FREES}|${REQUESTS}|malloc_usable_size)\(([\w, ]{1,80})\)`;
const TOKEN = new RegExp(`(?:${PREFIX})?(?:${CALL}| = (0x[\\dA-F]{1,16}|\\d{1,20})$)`, 'g');
const FIRST_CALL = new RegExp(PREFIX + CALL);
const FREE = new RegExp(`^(?:${FREES})$`);
/** No machine has served a larger request. */
const LARGEST_SERVED = 2n ** 40n;
const NUMBER = /0x[\dA-F]{1,16}|\d+/i;

/** A call whose result is still to come. `from` is 0 unless it resizes a block. */
interface Request {
  readonly name: string;
  readonly from: bigint;
  readonly size: bigint;
  /** 0 unless the call names one. */
  readonly alignment: bigint;
}

export function isValgrind(line: string): boolean {
  return FIRST_CALL.test(line);
}

function numbersIn(text: string): bigint[] {
  return text.split(',').map((part) => BigInt(NUMBER.exec(part)?.[0] ?? 0));
}

function requestOf(name: string, args: string): Request {
  const numbers = numbersIn(args);
  const from = name.startsWith('realloc') ? (numbers.shift() ?? 0n) : 0n;
  const labelled = /size (\d+)/.exec(args);
  const alignment = BigInt(/\bal (\d+)/.exec(args)?.[1] ?? 0);
  if (labelled) return { name, from, alignment, size: BigInt(labelled[1]) };
  const factors = name === 'calloc' || name === 'reallocarray' ? numbers : numbers.slice(-1);
  return { name, from, alignment, size: factors.reduce((product, factor) => product * factor, 1n) };
}

/**
 * Valgrind writes a call and its result separately. Between the two there may be a nested call, an error
 * report, the program's output or a call of another process. It writes the `--PID--` prefix only where it
 * thinks a line starts.
 */
export class ValgrindReader implements LogReader {
  readonly format = 'valgrind';
  private request: Request | undefined;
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
      this.midLine = this.midLine.filter((other) => other !== pid).slice(-64);
      if (name !== undefined && !FREE.test(name)) this.midLine.push(pid);
      if (name !== undefined) this.call(pid, name, args);
      else if (pid === this.pid) this.answer(BigInt(result));
    }
    return understood;
  }

  /** An allocation's result is an address, so `x = 5` is the program's output. */
  private isStray(result: string | undefined): boolean {
    return this.request !== undefined && result !== undefined && !result.startsWith('0x');
  }

  private call(pid: number, name: string, args: string): void {
    this.pid ??= pid;
    if (pid !== this.pid) {
      this.transcript.counts.otherProcessCalls++;
      return;
    }
    this.abandon();
    if (FREE.test(name) || name.startsWith('realloc')) this.unlocated.locate(numbersIn(args)[0]);
    if (FREE.test(name)) this.transcript.free(numbersIn(args)[0]);
    else if (name !== 'malloc_usable_size') this.request = requestOf(name, args);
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
  private recover({ name, alignment, size }: Request): boolean {
    const isPowerOfTwo = alignment > 0n && (alignment & (alignment - 1n)) === 0n;
    const isValid = /^(posix_memalign|aligned_alloc)$/.test(name) && isPowerOfTwo && size < LARGEST_SERVED;
    if (isValid) this.unlocated.add(alignment, size);
    return isValid;
  }

  private answer(address: bigint): void {
    if (this.request && address !== 0n) this.unlocated.noteBlock(address, this.request.size);
    if (this.request) this.transcript.realloc(this.request.from, address, this.request.size);
    this.request = undefined;
  }
}
