// Reads the logs that the preloaded library writes. preload/log.h has their layout.
import { closeSync, openSync, readdirSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';

export const Kind = {
  malloc: 1,
  calloc: 2,
  free: 3,
  reallocFrom: 4,
  reallocTo: 5,
  threadEnd: 6,
  aligned: 32,
};

const Header = { count: 0, pid: 8, isFork: 12, hasOwnMalloc: 16, end: 20, program: 24, nextProgram: 2056 };
const ENTRIES_AT = 4096;
const ENTRY_BYTES = 16;
const ENTRIES_PER_CHUNK = 8192;
export const WORDS_PER_ENTRY = 4;

/** Why a recording ended before its program did. */
export type EarlyEnd = 'log-full' | 'disk-full';
const ENDS = [undefined, 'log-full', 'disk-full'] as const;
const STOPPED = 3;

/** What one process did while it ran one program. */
export interface Log {
  readonly path: string;
  readonly pid: number;
  readonly program: string;
  /** The latest program that it tried to exec, or an empty string. */
  readonly nextProgram: string;
  /** It runs the same program as its parent, with no exec since the fork. */
  readonly isFork: boolean;
  readonly hasOwnMalloc: boolean;
  readonly entries: number;
  readonly earlyEnd?: EarlyEnd;
}

function readLog(path: string, stop: boolean): Log {
  const header = Buffer.alloc(ENTRIES_AT);
  const file = openSync(path, 'r+');
  try {
    readSync(file, header, 0, ENTRIES_AT, 0);
    if (stop && header.readUInt32LE(Header.pid)) writeSync(file, Uint8Array.of(STOPPED), 0, 1, Header.end);
  } finally {
    closeSync(file);
  }
  const textAt = (at: number): string => header.toString('utf8', at, header.indexOf(0, at));
  return {
    path,
    pid: header.readUInt32LE(Header.pid),
    program: textAt(Header.program),
    nextProgram: textAt(Header.nextProgram),
    isFork: header[Header.isFork] !== 0,
    hasOwnMalloc: header[Header.hasOwnMalloc] !== 0,
    entries: header.readUInt32LE(Header.count),
    earlyEnd: ENDS[header[Header.end]],
  };
}

/**
 * The logs as they are now; those of one process are in the order of its programs. With `stop`, processes that
 * still run soon stop logging. A log that could not be set up has pid 0.
 */
export function readLogs(folder: string, stop = false): Log[] {
  return readdirSync(folder)
    .sort(new Intl.Collator('en', { numeric: true }).compare)
    .flatMap((name) => {
      try {
        return readLog(join(folder, name), stop);
      } catch {
        return []; // It belongs to another user.
      }
    });
}

/** The entries, as words for the functions below. Each chunk overwrites the one before it. */
export function* chunksOf({ path, entries }: Log): Generator<Uint32Array> {
  const words = new Uint32Array(Math.min(entries, ENTRIES_PER_CHUNK) * WORDS_PER_ENTRY);
  const file = openSync(path, 'r');
  try {
    for (let first = 0; first < entries; first += ENTRIES_PER_CHUNK) {
      const wanted = Math.min(entries - first, ENTRIES_PER_CHUNK) * ENTRY_BYTES;
      const bytes = readSync(file, words, 0, wanted, ENTRIES_AT + first * ENTRY_BYTES);
      yield words.subarray(0, bytes / words.BYTES_PER_ELEMENT);
    }
  } finally {
    closeSync(file);
  }
}

/** 0 for an entry that its thread did not use, or did not finish. */
export const kindAt = (words: Uint32Array, at: number): number => words[at + 3] & 0xff;
export const threadAt = (words: Uint32Array, at: number): number => words[at + 3] >>> 8;
export const addressAt = (words: Uint32Array, at: number): number =>
  (words[at + 1] & 0xfffff) * 2 ** 32 + words[at];
export const sizeAt = (words: Uint32Array, at: number): number =>
  (words[at + 1] >>> 20) * 2 ** 32 + words[at + 2];
