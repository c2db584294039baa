import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Destination, identityOf, unusedPath } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import type { Warn } from '../../util/warnings.js';
import { type RecordedTrace, writeTrace } from './convert.js';
import { buildRecorder, launch, statusOf } from './launch.js';
import { type Log, readLogs } from './log.js';
import { chooseLogs, findProgram, isBusy, isWrapper, unseenPrograms } from './programs.js';

const POLL_MS = 50;
const LAST_POLLS = 10;

export interface TraceRecordOptions {
  /** The program and its arguments. No shell reads them. */
  readonly command: readonly string[];
  /** A path. One that ends in `.gz` is compressed. */
  readonly output: string;
  /** Ends the recording after this long. The program runs on. */
  readonly durationMs?: number;
  /** Ends the recording now, as `durationMs` does. The trace so far is written. */
  readonly signal?: AbortSignal;
  /** `ended` resolves when the program has ended. */
  readonly onStart?: (pid: number, ended: Promise<unknown>) => void;
  readonly onWarning?: Warn;
}

export interface TraceRecordResult {
  /** The first is in `output`. The others are those of further processes that allocated much. */
  readonly traces: readonly RecordedTrace[];
  /** How the program ended. Both are null if it still runs. */
  readonly exitCode: number | null;
  readonly signal: string | null;
}

function checkOptions({ command, output, durationMs }: TraceRecordOptions): void {
  if (!Array.isArray(command) || !command[0]) throw new InputError('name the program to record, after --');
  if (!output || output === '-')
    throw new InputError('name a file for the trace with -o; stdout belongs to the program');
  if (durationMs !== undefined && !(durationMs > 0))
    throw new InputError(`the duration must be above zero, not ${durationMs}`);
  if (identityOf(output) === identityOf(findProgram(command[0]) ?? ''))
    throw new InputError(`the trace would overwrite the program ${output}`);
  new Destination(output);
}

/** A server may change to another user, who must still be able to add logs. Only the program learns the name. */
function makeLogFolder(): { root: string; folder: string } {
  try {
    const root = mkdtempSync(resolve(tmpdir(), 'heapstress-record-'));
    const folder = join(root, randomUUID());
    mkdirSync(folder);
    chmodSync(root, 0o711);
    chmodSync(folder, 0o1733);
    return { root, folder };
  } catch (error) {
    throw new InputError(
      `cannot keep a log in ${tmpdir()} (${(error as NodeJS.ErrnoException).code}): set TMPDIR to another folder`,
    );
  }
}

const running = (logs: readonly Log[]): number[] => [...new Set(logs.map(({ pid }) => pid))].filter(statusOf);

/** For `app.rep.gz`, such as `app-python3-4711.rep.gz`. */
function furtherPath(output: string, { program, pid }: Log): string {
  const extension = /(\.rep)?(\.gz)?$/i.exec(output)?.[0] ?? '';
  const stem = output.slice(0, output.length - extension.length);
  return unusedPath(`${stem}-${basename(program).replace(/[^\w.+-]/g, '_')}-${pid}`, extension);
}

async function writeTraces(
  logs: readonly Log[],
  pid: number,
  { command, output, onWarning }: TraceRecordOptions,
): Promise<RecordedTrace[]> {
  const [first, ...further] = chooseLogs(logs, pid);
  const unseen = unseenPrograms(command[0], logs);
  const isOnlyWrapper = first && isWrapper(first) && !isBusy(first);
  if (!first || (isOnlyWrapper && unseen.length > 0)) {
    const otherwise =
      logs.length > 0
        ? 'never called malloc; it may have an allocator of its own'
        : 'did not load the recorder';
    throw new InputError(`nothing was recorded: ${unseen.join('; ') || `${command[0]} ${otherwise}`}`);
  }
  for (const reason of unseen) onWarning?.(`not recorded: ${reason}`);
  const traces = [await writeTrace(first, output)];
  // A device or a pipe has no folder for further files.
  if (statSync(output).isFile())
    for (const log of further) traces.push(await writeTrace(log, furtherPath(output, log)));
  return traces;
}

/** Runs a native program on Linux, and writes its calls as a trace. It never ends the program. */
export async function runTraceRecord(options: TraceRecordOptions): Promise<TraceRecordResult> {
  checkOptions(options);
  const { durationMs, signal, onStart, onWarning } = options;
  const library = buildRecorder();
  const { root, folder } = makeLogFolder();
  const cleanUp = (): void => rmSync(root, { recursive: true, force: true });
  process.once('exit', cleanUp);
  try {
    const child = await launch(options.command, library, folder);
    const pid = child.pid as number;
    const ended = once(child, 'exit');
    onStart?.(pid, ended);
    const deadline = performance.now() + (durationMs ?? Number.POSITIVE_INFINITY);
    const isLeft = (): boolean => !signal?.aborted && performance.now() < deadline;
    const runs = (): boolean => child.exitCode === null && child.signalCode === null;
    while (isLeft() && runs()) await sleep(POLL_MS);
    // A server may go on in the background. Its new process needs a moment to open a log.
    for (let emptyPolls = 0; durationMs && isLeft() && emptyPolls < LAST_POLLS; await sleep(POLL_MS))
      emptyPolls = running(readLogs(folder)).length > 0 ? 0 : emptyPolls + 1;
    // After the rename, no process can add a log.
    const closed = join(root, randomUUID());
    renameSync(folder, closed);
    const logs = readLogs(closed, true);
    const left = isLeft() ? running(logs) : [];
    if (left.length > 0)
      onWarning?.(
        `the program left processes running (${left.join(', ')}); to record them for longer, give --duration`,
      );
    return {
      traces: await writeTraces(logs, pid, options),
      exitCode: child.exitCode,
      signal: child.signalCode,
    };
  } finally {
    process.off('exit', cleanUp);
    cleanUp();
  }
}
