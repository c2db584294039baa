import { formatCount } from '../util/units.js';
import type { Warn } from '../util/warnings.js';
import { TraceBuilder } from './builder.js';
import { located, refusal } from './messages.js';
import { LOWER_CASE, Scanner } from './scanner.js';
import {
  ALIGNED,
  FREE,
  MALLOC,
  MAX_ALIGNMENT,
  MAX_OPS,
  MAX_TEXT_BYTES,
  PLAIN,
  REALLOC,
  SPARE_TEXT_BYTES,
  TEXT_BYTES_PER_OP,
  type Trace,
  type Weight,
  ZEROED,
} from './trace.js';

const NO_KIND = -1;
const NO_SIZE = -1;
const UNCOUNTED = -1;
const OPERATIONS = '"a ID BYTES", "r ID BYTES" or "f ID"';
const [A, C, E, F, M, R, T] = [...'acefmrt'].map((letter) => letter.charCodeAt(0));

function kindOf(letter: number): number {
  if (letter === A || letter === C || letter === M) return MALLOC;
  return letter === F ? FREE : letter === R ? REALLOC : NO_KIND;
}

/** Parses a `.rep` file from UTF-8 text that arrives in pieces. */
export class RepParser {
  private readonly scanner: Scanner;
  private readonly builder: TraceBuilder;
  private readonly header: { value: number; line: number }[] = [];
  private inHeader = true;
  private weight: Weight = 1;
  private countedOps = UNCOUNTED;
  private lastLine = 0;
  private lastSize = NO_SIZE;
  private textBytes = 0;
  private warnedOfMissingSize = false;
  private wantsMore = true;

  constructor(
    private readonly source: string,
    private readonly warn: Warn,
  ) {
    this.scanner = new Scanner(source, () => this.parseLine());
    this.builder = new TraceBuilder(source, warn);
  }

  /** Returns false when the rest of the input is not needed. */
  push(text: Uint8Array): boolean {
    this.wantsMore &&= this.scanner.push(text);
    this.textBytes += text.length;
    if (this.wantsMore) this.checkTextLimits();
    return this.wantsMore;
  }

  finish(): Trace {
    if (this.wantsMore) this.scanner.end();
    if (this.inHeader && this.header.length > 0) {
      this.lastLine = this.header[this.header.length - 1].line;
      this.closeHeader();
    }
    const { ops } = this.builder;
    if (ops < this.countedOps) {
      const counts = `the header counts ${formatCount(this.countedOps)} operations, but it ends after ${formatCount(ops)}`;
      throw refusal(this.source, this.lastLine, `the file is cut off: ${counts}`);
    }
    return this.builder.finish(this.weight);
  }

  private checkTextLimits(): void {
    const { line } = this.scanner;
    if (this.textBytes > MAX_TEXT_BYTES) {
      throw refusal(this.source, line, `past the limit of ${MAX_TEXT_BYTES / 2 ** 30} GiB of text`);
    }
    if (this.textBytes > SPARE_TEXT_BYTES + this.builder.ops * TEXT_BYTES_PER_OP) {
      const limit = `${SPARE_TEXT_BYTES / 2 ** 20} MiB plus ${TEXT_BYTES_PER_OP} bytes for each operation`;
      throw refusal(
        this.source,
        line,
        `the file is mostly blanks or comments: its text is past the limit of ${limit}`,
      );
    }
  }

  private parseLine(): boolean {
    const letter = this.scanner.peek() | LOWER_CASE;
    if ((letter === T || letter === E) && this.scanner.takeLetter()) return this.parseThreadLine(letter);
    if (this.inHeader) {
      if (this.scanner.atNumber()) return this.parseHeaderLine();
      if (kindOf(letter) === NO_KIND) this.refuseOperation();
      this.closeHeader();
    }
    if (this.builder.ops === this.countedOps) {
      this.warnHere(`the header counts ${formatCount(this.countedOps)} operations; the rest is ignored`);
      return false;
    }
    this.parseOperation(letter);
    return true;
  }

  private parseThreadLine(letter: number): boolean {
    const { scanner, builder } = this;
    if (letter === E) {
      builder.threads.end();
    } else {
      if (!scanner.hasField()) scanner.refuse('the line has no thread; expected "t THREAD"');
      scanner.takeNumber('thread');
      builder.threads.switchTo(scanner.value());
    }
    this.expectLineEnd();
    return true;
  }

  private parseHeaderLine(): boolean {
    const { scanner, header } = this;
    while (scanner.hasField()) {
      if (header.length === 4) scanner.refuse('not a trace: a header has at most 4 numbers');
      scanner.takeNumber('header value');
      header.push({ value: scanner.value(), line: scanner.line });
    }
    return true;
  }

  /** Only the weight and the number of operations are used. The other numbers of the header are ignored. */
  private closeHeader(): void {
    const { header } = this;
    this.inHeader = false;
    if (header.length === 0) return;
    if (header.length % 2 === 1) {
      const cause = `not a trace: a header has 2 or 4 numbers, and this one has ${header.length}`;
      throw refusal(this.source, header[header.length - 1].line, cause);
    }
    if (header.length === 4) {
      this.weight = ([header[0].value, header[3].value].find((value) => value <= 3) ?? 1) as Weight;
    }
    const { value, line } = header[header.length === 4 ? 2 : 1];
    if (value === 0) throw refusal(this.source, line, 'the trace is empty: its header counts no operations');
    if (value > MAX_OPS) {
      const cause = `the header counts ${formatCount(value)} operations, past the limit of ${formatCount(MAX_OPS)}`;
      throw refusal(this.source, line, cause);
    }
    this.countedOps = value;
    this.builder.limitTo(value);
  }

  private parseOperation(letter: number): void {
    const { scanner } = this;
    const kind = kindOf(letter);
    if (kind === NO_KIND || !scanner.takeLetter()) this.refuseOperation();
    if (!scanner.hasField()) scanner.refuse(`the operation has no id; expected ${OPERATIONS}`);
    this.lastLine = scanner.line;
    if (kind === FREE && scanner.takeMinusOne()) {
      this.expectLineEnd();
      this.builder.freeNull(scanner.line);
      return;
    }
    scanner.takeNumber('id');
    const { low, high } = scanner;
    const form = letter === A || kind !== MALLOC ? PLAIN : this.parseForm(letter);
    const size = kind === FREE ? 0 : this.parseSize();
    this.expectLineEnd();
    this.builder.add(kind, low, high, size, scanner.line, form);
  }

  /** Only the lab's own lines may leave out their size. */
  private parseForm(letter: number): number {
    const { scanner } = this;
    const expectField = (): void => {
      const line = letter === C ? 'c ID BYTES' : 'm ID ALIGNMENT BYTES';
      if (!scanner.hasField()) scanner.refuse(`the operation has no size; expected "${line}"`);
    };
    expectField();
    if (letter === C) return ZEROED;
    scanner.takeNumber('alignment');
    const alignment = scanner.value();
    expectField();
    if (alignment < 1 || alignment > MAX_ALIGNMENT || alignment & (alignment - 1))
      scanner.refuse(`alignment ${alignment} is not a power of two from 1 to 2^${Math.log2(MAX_ALIGNMENT)}`);
    return ALIGNED + Math.log2(alignment);
  }

  /** A missing size repeats the last one, because the malloc lab's driver leaves its variable as it was. */
  private parseSize(): number {
    const { scanner } = this;
    if (scanner.hasField()) {
      scanner.takeNumber('size');
      this.lastSize = scanner.value();
    } else if (this.lastSize === NO_SIZE) {
      scanner.refuse('the operation has no size, and there is no earlier size to repeat');
    } else if (!this.warnedOfMissingSize) {
      this.warnedOfMissingSize = true;
      this.warnHere(
        'the operation has no size, so it repeats the size before it; later cases get no warning',
      );
    }
    return this.lastSize;
  }

  private expectLineEnd(): void {
    const { scanner } = this;
    if (scanner.hasField()) scanner.refuse(`unexpected ${scanner.quoteField()} after the operation`);
  }

  private refuseOperation(): never {
    const { scanner } = this;
    const field = scanner.quoteField();
    if (this.inHeader && /^"-\d/.test(field)) scanner.refuse(`header value ${field} is negative`);
    const doubt = this.builder.ops === 0 && this.header.length === 0 ? 'not a trace: ' : '';
    return scanner.refuse(`${doubt}unknown operation ${field}; expected ${OPERATIONS}`);
  }

  private warnHere(text: string): void {
    this.warn(located(this.source, this.scanner.line, text));
  }
}
