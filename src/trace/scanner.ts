import { formatCount } from '../util/units.js';
import { refusal } from './messages.js';
import { MAX_LINE_BYTES } from './trace.js';

const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const HASH = 0x23;
const PLUS = 0x2b;
const MINUS = 0x2d;
const ZERO = 0x30;
const LOWER_A = 0x61;
const LOWER_X = 0x78;
export const LOWER_CASE = 0x20;

const WORD = 2 ** 32;
const PIECE_BYTES = 64 * 2 ** 10;
const QUOTED_BYTES = 40;

/** The value of a hexadecimal digit, or 16 for any other byte. */
function digitOf(byte: number): number {
  if (byte >= ZERO && byte <= ZERO + 9) return byte - ZERO;
  const letter = (byte | LOWER_CASE) - LOWER_A;
  return letter >= 0 && letter < 6 ? letter + 10 : 16;
}

/**
 * Cuts UTF-8 text, pushed in pieces of any size, into lines and fields without making strings. Only whole
 * lines are scanned, so every loop meets a line end and needs no bounds check.
 */
export class Scanner {
  line = 0;
  /** The last number read, as two 32-bit halves. */
  low = 0;
  high = 0;
  private readonly bytes = new Uint8Array(MAX_LINE_BYTES + PIECE_BYTES + 4);
  private at = 0;
  private lineStart = 0;
  private filled = 0;
  private afterCr = false;

  /** `onLine` is called at the first field of each line that has one, and returns false to stop. */
  constructor(
    private readonly source: string,
    private readonly onLine: () => boolean,
  ) {}

  /** Returns false once `onLine` has returned false. */
  push(text: Uint8Array): boolean {
    for (let from = 0; from < text.length; from += PIECE_BYTES) {
      const piece = text.subarray(from, from + PIECE_BYTES);
      this.bytes.set(piece, this.filled);
      this.filled += piece.length;
      if (!this.scanWholeLines()) return false;
    }
    return true;
  }

  end(): void {
    this.push(Uint8Array.of(LF));
  }

  peek(): number {
    return this.bytes[this.at];
  }

  /** Moves to the next field, and says whether the line has one. */
  hasField(): boolean {
    for (let width = this.blankWidth(this.at); width > 0; width = this.blankWidth(this.at)) this.at += width;
    return !this.endsLine(this.at);
  }

  atNumber(): boolean {
    return digitOf(this.peek()) < 10;
  }

  /** Takes a field of one character. */
  takeLetter(): boolean {
    if (!this.endsField(this.at + 1)) return false;
    this.at++;
    return true;
  }

  takeMinusOne(): boolean {
    const { bytes, at } = this;
    if (bytes[at] !== MINUS || bytes[at + 1] !== ZERO + 1 || !this.endsField(at + 2)) return false;
    this.at += 2;
    return true;
  }

  /** Reads a decimal or 0x number below 2^64 into `low` and `high`. `what` names it in an error message. */
  takeNumber(what: string): void {
    const { bytes } = this;
    const start = bytes[this.at] === PLUS ? this.at + 1 : this.at;
    const hex = bytes[start] === ZERO && (bytes[start + 1] | LOWER_CASE) === LOWER_X;
    const base = hex ? 16 : 10;
    const first = hex ? start + 2 : start;
    let at = first;
    let low = 0;
    let high = 0;
    for (let digit = digitOf(bytes[at]); digit < base; digit = digitOf(bytes[++at])) {
      low = low * base + digit;
      high *= base;
      if (low >= 2 ** 48) {
        // Only very large numbers need this carry. `low` is exact as long as it stays below 2^53.
        high += Math.floor(low / WORD);
        low >>>= 0;
      }
    }
    high += Math.floor(low / WORD);
    if (at === first || !this.endsField(at)) this.refuseNumber(what);
    if (high >= WORD) this.refuse(`${what} ${this.quoteField()} is past the limit of 2^64 - 1`);
    this.low = low | 0;
    this.high = high | 0;
    this.at = at;
  }

  /** The last number read. Above 2^53 it is rounded. */
  value(): number {
    return (this.high >>> 0) * WORD + (this.low >>> 0);
  }

  quoteField(): string {
    let end = this.at;
    while (!this.endsField(end)) end++;
    const shown = this.bytes.subarray(this.at, Math.min(end, this.at + QUOTED_BYTES));
    return `"${new TextDecoder().decode(shown)}${end > this.at + QUOTED_BYTES ? '...' : ''}"`;
  }

  /** Throws an InputError. If the line has a NUL byte, the message says "binary data" in place of `cause`. */
  refuse(cause: string): never {
    const line = this.bytes.subarray(this.lineStart, Math.min(this.lineEnd(this.lineStart), this.filled));
    throw refusal(this.source, this.line, line.includes(0) ? 'not a trace: it holds binary data' : cause);
  }

  private refuseNumber(what: string): never {
    const field = this.quoteField();
    this.refuse(`${what} ${field} is ${/^"-\d/.test(field) ? 'negative' : 'not a whole number'}`);
  }

  private refuseLongLine(): never {
    this.refuse(`the line is longer than the limit of ${formatCount(MAX_LINE_BYTES)} bytes`);
  }

  private scanWholeLines(): boolean {
    const { bytes } = this;
    let whole = this.filled;
    while (whole > 0 && bytes[whole - 1] !== LF && bytes[whole - 1] !== CR) whole--;
    for (this.at = 0; this.at < whole; this.at++) {
      if (!(this.afterCr && bytes[this.at] === LF) && !this.scanLine()) return false;
      this.afterCr = bytes[this.at] === CR;
    }
    bytes.copyWithin(0, whole, this.filled);
    this.filled -= whole;
    if (this.filled > MAX_LINE_BYTES) {
      this.line++;
      this.lineStart = 0;
      this.refuseLongLine();
    }
    return true;
  }

  private scanLine(): boolean {
    this.line++;
    this.lineStart = this.at;
    if (this.hasField() && !this.onLine()) return false;
    while (this.bytes[this.at] !== LF && this.bytes[this.at] !== CR) this.at++;
    if (this.at - this.lineStart > MAX_LINE_BYTES) this.refuseLongLine();
    return true;
  }

  private lineEnd(from: number): number {
    let at = from;
    while (at < this.filled && this.bytes[at] !== LF && this.bytes[at] !== CR) at++;
    return at;
  }

  private endsLine(at: number): boolean {
    const byte = this.bytes[at];
    return byte === LF || byte === CR || byte === HASH;
  }

  private endsField(at: number): boolean {
    return this.endsLine(at) || this.blankWidth(at) > 0;
  }

  private blankWidth(at: number): number {
    const byte = this.bytes[at];
    if (byte === SPACE || byte === TAB) return 1;
    return byte < 0x1a || (byte > 0x1a && byte < 0x80) ? 0 : this.rareBlankWidth(at);
  }

  /**
   * Blanks that editors and web pages insert: Ctrl-Z, a no-break space, a byte-order mark, a zero-width
   * space.
   */
  private rareBlankWidth(at: number): number {
    const { bytes } = this;
    if (bytes[at] === 0x1a) return 1;
    if (bytes[at] === 0xc2 && bytes[at + 1] === 0xa0) return 2;
    const three = (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
    return three === 0xefbbbf || three === 0xe2808b ? 3 : 0;
  }
}
