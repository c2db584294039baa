import { refusal } from '../messages.js';
import type { LogReader, Transcript } from './transcript.js';

// Matched from the end, since the caller's name before it may hold anything.
const RECORD = /(?:^|\] )([-+<>!]) (0x[\da-f]{1,16}|\(nil\))(?: (0x[\da-f]{1,16}|0))?$/;
const MARKER = /^= (Start|End)$/;

const TRUNCATED =
  'the log has runs of NUL bytes: a child process inherited MALLOC_TRACE and truncated the log, so most calls are lost. Call unsetenv("MALLOC_TRACE") after mtrace(), or use stress trace record';
const FORKED =
  'the log has a second "= Start" line: the program called fork, and the child wrote its copy of the log and its own calls into it. Flush the log before a fork and call muntrace() in the child, or use stress trace record';

export function isMtrace(line: string): boolean {
  return MARKER.test(line) || (line.includes('@ ') && RECORD.test(line));
}

/** glibc writes `+` for an allocation, `-` for a free, `<` then `>` for a realloc, and `!` if that fails. */
export class MtraceReader implements LogReader {
  readonly format = 'mtrace';
  private resizing: bigint | undefined;
  private hasStarted = false;

  constructor(
    private readonly transcript: Transcript,
    private readonly source: string,
  ) {}

  finish(): void {
    if (this.resizing !== undefined) this.transcript.counts.unfinishedCalls++;
  }

  read(line: string): boolean {
    if (line.includes('\0\0')) throw refusal(this.source, 0, TRUNCATED);
    // A child's output may begin in the middle of one of the parent's lines.
    if (line.endsWith('= Start') && this.hasStarted) throw refusal(this.source, 0, FORKED);
    this.hasStarted ||= line === '= Start';
    const [, sign, pointer, size] = RECORD.exec(line) ?? [];
    if (sign === undefined) return MARKER.test(line);
    if ('+>!'.includes(sign) !== (size !== undefined)) return false;
    const { transcript, resizing } = this;
    const address = pointer === '(nil)' ? 0n : BigInt(pointer);
    if (resizing !== undefined && sign !== '>') transcript.counts.unfinishedCalls++;
    this.resizing = sign === '<' ? address : undefined;
    if (sign === '+') transcript.malloc(address, BigInt(size));
    else if (sign === '-') transcript.free(address);
    else if (sign === '>') transcript.realloc(resizing ?? 0n, address, BigInt(size));
    else if (sign === '!') transcript.counts.failedCalls++;
    return true;
  }
}
