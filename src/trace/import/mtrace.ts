import type { LogReader, Transcript } from './transcript.js';

// Matched from the end, since the caller's name before it may hold anything.
const RECORD = /(?:^|\] )([-+<>!]) (0x[\da-f]{1,16}|\(nil\))(?: (0x[\da-f]{1,16}|0))?$/;
const MARKER = /^= (Start|End)$/;

export function isMtrace(line: string): boolean {
  return MARKER.test(line) || (line.includes('@ ') && RECORD.test(line));
}

/** glibc writes `+` for an allocation, `-` for a free, `<` then `>` for a realloc, and `!` if that fails. */
export class MtraceReader implements LogReader {
  readonly format = 'mtrace';
  private resizing: bigint | undefined;

  constructor(private readonly transcript: Transcript) {}

  get waiting(): boolean {
    return this.resizing !== undefined;
  }

  read(line: string): boolean {
    const [, sign, pointer, size] = RECORD.exec(line) ?? [];
    if (sign === undefined) return MARKER.test(line);
    if ('+>!'.includes(sign) !== (size !== undefined)) return false;
    const { transcript, resizing } = this;
    const address = pointer === '(nil)' ? 0n : BigInt(pointer);
    if (this.waiting && sign !== '>') transcript.counts.unfinishedCalls++;
    this.resizing = sign === '<' ? address : undefined;
    if (sign === '+') transcript.malloc(address, BigInt(size));
    else if (sign === '-') transcript.free(address);
    else if (sign === '>') transcript.realloc(resizing ?? 0n, address, BigInt(size));
    else if (sign === '!') transcript.counts.failedCalls++;
    return true;
  }
}
