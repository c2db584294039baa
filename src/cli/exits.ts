// What happens when a run ends with an error, a signal or a broken output stream.
import { constants } from 'node:os';
import { inspect } from 'node:util';
import { Exit } from '../commands/common/command.js';
import { clearProgress, say, tell } from '../commands/common/console.js';
import { InputError } from '../util/input-error.js';

/** By convention, a process that a signal ends exits with 128 plus the signal's number. */
const SIGNAL_EXIT_BASE = 128;
/** Windows reports a closed pipe as EOF. */
const CLOSED_PIPE = ['EPIPE', 'EOF'];

/** Prints an error, and returns the exit code for it. */
export function reportError(error: unknown): number {
  if (error instanceof InputError) {
    tell('error', error.message);
    for (const line of error.listing) say(`    ${line}`);
    return Exit.badInput;
  }
  tell('error', 'heapstress itself failed; this does not mean that the allocator has a bug');
  for (const line of inspect(error).split('\n')) say(line);
  return Exit.internalError;
}

export function installProcessHandlers(): void {
  // process.exit also stops workers that are in an endless loop. Reports are written synchronously, so a
  // signal cannot leave one half written.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      clearProgress();
      process.exit(SIGNAL_EXIT_BASE + constants.signals[signal]);
    });
  }
  // Node would exit with code 1, which here means that the allocator failed.
  process.on('uncaughtException', (error) => process.exit(reportError(error)));
  process.stdout.on('error', onStdoutError);
  // An error on stderr cannot be printed anywhere. Ignore it, so that the report files are still written.
  process.stderr.on('error', () => {});
}

function onStdoutError({ code = '', message }: NodeJS.ErrnoException): void {
  // A program such as `head` may close the pipe early. That must not change the exit code.
  if (CLOSED_PIPE.includes(code)) return;
  tell('error', `cannot write to stdout: ${code === 'ENOSPC' ? 'the disk is full' : message}`);
  // Do not exit yet, because the report files must still be written.
  process.on('exit', () => {
    process.exitCode = Exit.badInput;
  });
}
