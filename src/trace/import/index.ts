import { identityOf } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { reportPhase } from '../../util/progress.js';
import { refusal } from '../messages.js';
import { explained, fileChunks, textChunks } from '../read.js';
import { MAX_LINE_BYTES } from '../trace.js';
import { type TraceOutput, writePieces } from '../write.js';
import { AndroidReader, isAndroid } from './android.js';
import { isLtrace, LtraceReader } from './ltrace.js';
import { isMtrace, MtraceReader } from './mtrace.js';
import { type ImportCounts, type LogReader, Transcript } from './transcript.js';
import { isValgrind, ValgrindReader } from './valgrind.js';

export interface TraceImportOptions {
  /** A path, or `-` for standard input. It may be gzip. */
  readonly log: string;
  readonly output: TraceOutput;
  /** Which process of a valgrind or ltrace log to read. By default, the first to make a call. */
  readonly pid?: number;
}

export interface TraceImportResult {
  readonly format: LogReader['format'];
  readonly ops: number;
  readonly counts: Readonly<ImportCounts>;
}

/** A CR at the end of a chunk may be the first half of a CRLF. */
const LINE_END = /\r?\n|\r(?=[^\n])/;

class Importer {
  readonly transcript = new Transcript();
  private reader: LogReader | undefined;

  constructor(
    private readonly source: string,
    private readonly pid: number | undefined,
  ) {}

  async *pieces(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
    let partial = '';
    try {
      for await (const chunk of textChunks(this.source, chunks)) {
        const lines = (partial + Buffer.from(chunk).toString('latin1')).split(LINE_END);
        // A record is at the end of its line, so the start of a very long line is program output and can be
        // dropped.
        partial = (lines.pop() ?? '').slice(-MAX_LINE_BYTES);
        for (const line of lines) this.read(line.trimEnd());
        yield this.transcript.take();
      }
    } catch (error) {
      throw explained(this.source, error);
    }
    // A last line without a newline may be cut in the middle of a number, so it is not read.
    if (partial.endsWith('\r')) this.read(partial.trimEnd());
    else if (partial !== '') this.transcript.counts.cutOffLines++;
    if (partial.includes('\0\0')) this.read('\0\0');
    this.reader?.finish();
    this.result(); // Refuses an empty trace before it replaces a file.
    yield this.transcript.take();
  }

  result(): TraceImportResult {
    const { ops, counts } = this.transcript;
    if (!this.reader) {
      throw refusal(
        this.source,
        0,
        'not a log of valgrind --trace-malloc=yes, ltrace, Android record_allocs or glibc mtrace',
      );
    }
    const whose = this.pid === undefined ? '' : ` by process ${this.pid}`;
    if (ops === 0) throw refusal(this.source, 0, `the log holds no successful allocation${whose}`);
    return { format: this.reader.format, ops, counts };
  }

  private read(line: string): void {
    this.reader ??= this.readerFor(line);
    if (!this.reader?.read(line)) this.transcript.counts.otherLines++;
  }

  private readerFor(line: string): LogReader | undefined {
    if (isValgrind(line)) return new ValgrindReader(this.transcript, this.pid);
    if (isLtrace(line)) return new LtraceReader(this.transcript, this.pid);
    if (!isMtrace(line) && !isAndroid(line)) return undefined;
    const reader = isMtrace(line)
      ? new MtraceReader(this.transcript, this.source)
      : new AndroidReader(this.transcript);
    if (this.pid === undefined) return reader;
    throw refusal(
      this.source,
      0,
      `an ${reader.format} log has no process ids, so --pid cannot be used with it`,
    );
  }
}

/**
 * Turns a log of valgrind, ltrace, Android or mtrace into a `.rep` trace. It keeps only the live blocks in memory.
 */
export async function runTraceImport({ log, output, pid }: TraceImportOptions): Promise<TraceImportResult> {
  if (!log) throw new InputError("the log's path is empty");
  if (pid !== undefined && !(Number.isInteger(pid) && pid > 0)) {
    throw new InputError(`the process id must be a whole number above 0, not ${pid}`);
  }
  if (log !== '-' && typeof output === 'string' && identityOf(log) === identityOf(output)) {
    throw refusal(log, 0, 'the trace would overwrite its own log');
  }
  const importer = new Importer(log === '-' ? 'stdin' : log, pid);
  const chunks = log === '-' ? process.stdin : fileChunks(log, (done) => reportPhase('importing', done));
  await writePieces(importer.pieces(chunks), output);
  return importer.result();
}
