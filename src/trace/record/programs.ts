// Which of the programs that ran get a trace, and why some could not be seen.
import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { identityOf } from '../../util/destination.js';
import { allocates } from './convert.js';
import type { Log } from './log.js';

/** A process with fewer entries allocates little. A shell makes many calls just to run a short script. */
const BUSY_ENTRIES = 1000;
const BUSY_WRAPPER_ENTRIES = 100_000;
const WRAPPERS =
  /^((ba|da|a|k|mk|z|c|tc|fi)?sh|busybox|env|time|timeout|nice|nohup|setsid|taskset|stdbuf|xargs)$/;

/** A program whose job is to start another. */
export const isWrapper = ({ program }: { program: string }): boolean => WRAPPERS.test(basename(program));

export const isBusy = (log: Log): boolean =>
  log.entries >= (isWrapper(log) ? BUSY_WRAPPER_ENTRIES : BUSY_ENTRIES);

/** The logs that get a trace. The first is the one that the user most likely meant. */
export function chooseLogs(logs: readonly Log[], startedPid: number): Log[] {
  const usable = logs.filter(allocates).sort((a, b) => b.entries - a.entries);
  const started = logs.filter(({ pid }) => pid === startedPid).at(-1);
  const own = usable.find((log) => log === started);
  const others = usable.filter((log) => !isWrapper(log) && log.program !== own?.program);
  const other = others.find(({ isFork }) => !isFork) ?? others.at(0);
  // A busy process beats a quiet one. Between equals, a real program beats a wrapper.
  const rankOf = (log: Log): number => 2 * Number(isBusy(log)) + Number(!isWrapper(log));
  const givesWay = !own || (other && rankOf(other) > rankOf(own));
  const first = (givesWay ? other : undefined) ?? own ?? usable.at(0);
  return first ? [first, ...usable.filter((log) => log !== first && isBusy(log))] : [];
}

const SETUID_OR_SETGID = 0o6000;
const ELF = {
  magic: '\x7fELF',
  classAt: 4,
  class32: 1,
  tableAt: 32,
  rowBytesAt: 54,
  rowsAt: 56,
  loaderRow: 3,
};

/** The file that a shell would run for this word. */
export function findProgram(word: string): string | undefined {
  const paths = word.includes('/')
    ? [word]
    : (process.env.PATH ?? '').split(delimiter).map((at) => join(at, word));
  return paths.find((path) => {
    try {
      return statSync(path).isFile();
    } catch {
      return false;
    }
  });
}

function startOf(path: string): Buffer {
  const start = Buffer.alloc(4096);
  const file = openSync(path, 'r');
  try {
    readSync(file, start);
    return start;
  } finally {
    closeSync(file);
  }
}

/** Why this program has no log. Undefined for a script, whose log is its interpreter's, and for a missing file. */
function obstacleIn(path: string): string | undefined {
  try {
    if (statSync(path).mode & SETUID_OR_SETGID)
      return 'is setuid or setgid, so Linux preloads no library into it';
    const start = startOf(path);
    if (start.toString('latin1', 0, ELF.magic.length) !== ELF.magic) return undefined;
    if (start[ELF.classAt] === ELF.class32) return 'is a 32-bit program, and the recorder is for 64-bit ones';
    const rowTypes = Array.from({ length: start.readUInt16LE(ELF.rowsAt) }, (_, row) =>
      start.readUInt32LE(start.readUInt32LE(ELF.tableAt) + row * start.readUInt16LE(ELF.rowBytesAt)),
    );
    return rowTypes.includes(ELF.loaderRow)
      ? 'did not load the recorder, as happens when LD_PRELOAD is cleared, or with a sanitizer'
      : 'is statically linked, so no library can be preloaded into it';
  } catch {
    return undefined;
  }
}

/** One sentence for each program that ran and whose calls were not seen, if the cause is known. */
export function unseenPrograms(started: string, logs: readonly Log[]): string[] {
  if (logs.some(({ pid }) => pid === 0))
    return ['a process could not make its log, because the disk of TMPDIR is full or a ulimit is too low'];
  const loaded = new Set(logs.map(({ program }) => program));
  const words = new Set([started, ...logs.map(({ nextProgram }) => nextProgram)]);
  const notLoaded = [...words].flatMap((word) => {
    const path = findProgram(word);
    const obstacle = path && !loaded.has(identityOf(path)) && obstacleIn(path);
    return obstacle ? `${word} ${obstacle}` : [];
  });
  const bypassing = logs
    .filter((log) => log.hasOwnMalloc && !allocates(log))
    .map(
      ({ program }) => `${program} has an allocator linked in, so its calls never reach a preloaded library`,
    );
  return [...new Set([...notLoaded, ...bypassing])];
}
