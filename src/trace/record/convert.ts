// Turns one log into a trace. It keeps only the live blocks and the threads in memory.
import { InputError } from '../../util/input-error.js';
import { reportPhase } from '../../util/progress.js';
import { type ImportCounts, Transcript } from '../import/transcript.js';
import { writePieces } from '../write.js';
import {
  addressAt,
  chunksOf,
  type EarlyEnd,
  Kind,
  kindAt,
  type Log,
  sizeAt,
  threadAt,
  WORDS_PER_ENTRY,
} from './log.js';

export interface RecordedTrace {
  readonly path: string;
  readonly pid: number;
  readonly program: string;
  readonly ops: number;
  readonly threads: number;
  readonly counts: Readonly<ImportCounts>;
  /** Absent if the recording lasted as long as it was meant to. */
  readonly earlyEnd?: EarlyEnd;
}

interface Thread {
  readonly number: number;
  /** The old address and the id of the block that it is reallocating. */
  from: number;
  id: number | undefined;
}

const ALLOCATING_KINDS = [Kind.malloc, Kind.calloc, Kind.reallocTo];

export function allocates(log: Log): boolean {
  for (const words of chunksOf(log)) {
    for (let at = 0; at < words.length; at += WORDS_PER_ENTRY) {
      const kind = kindAt(words, at);
      if ((ALLOCATING_KINDS.includes(kind) || kind >= Kind.aligned) && addressAt(words, at)) return true;
    }
  }
  return false;
}

/** The index of the last entry of each thread that ended. A thread's destructors may free after it logs its end. */
function lastEntries(log: Log): Set<number> {
  const last = new Map<number, number>();
  let index = 0;
  for (const words of chunksOf(log)) {
    for (let at = 0; at < words.length; at += WORDS_PER_ENTRY, index++) {
      const thread = threadAt(words, at);
      if (kindAt(words, at) === Kind.threadEnd || last.has(thread)) last.set(thread, index);
    }
  }
  return new Set(last.values());
}

class Converter {
  readonly transcript = new Transcript();
  /** Threads that wrote a line. One that only freed blocks older than the log wrote none. */
  readonly writers = new Set<Thread>();
  isCutShort = false;
  private readonly threads = new Map<number, Thread>();

  *pieces(log: Log): Generator<string> {
    const ends = lastEntries(log);
    let index = 0;
    try {
      for (const words of chunksOf(log)) {
        for (let at = 0; at < words.length; at += WORDS_PER_ENTRY, index++) {
          if (kindAt(words, at) !== 0) this.convert(words, at);
          if (ends.has(index)) this.transcript.endThread();
        }
        yield this.transcript.take();
        reportPhase('writing', index / log.entries);
      }
    } catch (error) {
      // Too many blocks are live. The run cannot be repeated as an import can, so keep the trace up to here.
      if (!(error instanceof InputError)) throw error;
      this.isCutShort = true;
      yield this.transcript.take();
    }
  }

  private threadOf(logged: number): Thread {
    let thread = this.threads.get(logged);
    if (!thread) {
      thread = { number: this.threads.size, from: 0, id: undefined };
      this.threads.set(logged, thread);
    }
    return thread;
  }

  private convert(words: Uint32Array, at: number): void {
    const { transcript } = this;
    const { ops } = transcript;
    const kind = kindAt(words, at);
    const address = addressAt(words, at);
    const size = sizeAt(words, at);
    const thread = this.threadOf(threadAt(words, at));
    transcript.switchTo(thread.number);
    if (kind === Kind.free) transcript.free(address);
    else if (kind === Kind.malloc) transcript.malloc(address, size);
    else if (kind === Kind.calloc) transcript.malloc(address, size, 'calloc');
    else if (kind >= Kind.aligned) transcript.malloc(address, size, 2 ** (kind - Kind.aligned));
    else if (kind === Kind.reallocTo) transcript.finishRealloc(thread.id, thread.from, address, size);
    else if (kind === Kind.reallocFrom) {
      thread.from = address;
      thread.id = transcript.startRealloc(address);
    }
    if (transcript.ops > ops) this.writers.add(thread);
  }
}

export async function writeTrace(log: Log, path: string): Promise<RecordedTrace> {
  const converter = new Converter();
  await writePieces(converter.pieces(log), path);
  const { ops, counts } = converter.transcript;
  const earlyEnd = converter.isCutShort ? 'log-full' : log.earlyEnd;
  return { path, pid: log.pid, program: log.program, ops, threads: converter.writers.size, counts, earlyEnd };
}
