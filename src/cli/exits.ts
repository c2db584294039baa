// The ways in which a run ends, other than by its verdict.
import { constants } from 'node:os';
import { inspect } from 'node:util';
import { Exit } from '../commands/common/command.js';
import { clearProgress, say, tell } from '../commands/common/console.js';
import { InputError } from '../util/input-error.js';

const SIGNALLED = 128;
/** Windows reports a closed pipe as EOF. */
const CLOSED_PIPE = ['EPIPE', 'EOF'];

/** Tells the user of an error, and returns the exit code for it. */
export function explain(error: unknown): number {
  if (error instanceof InputError) {
    tell('error', error.message);
    return Exit.badInput;
  }
  tell('error', 'heapstress itself failed; this is no verdict on the allocator');
  for (const line of inspect(error).split('\n')) say(line);
  return Exit.internalError;
}

export function handleAbruptEnds(): void {
  // Exiting ends the workers too, even ones that spin. No report is half written: those writes are synchronous.
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      clearProgress();
      process.exit(SIGNALLED + constants.signals[signal]);
    });
  }
  // Node's own code for this is 1, which would blame the allocator.
  process.on('uncaughtException', (error) => process.exit(explain(error)));
  process.stdout.on('error', onStdoutError);
  // There is nowhere left to complain, and the report files are still to be written.
  process.stderr.on('error', () => {});
}

function onStdoutError({ code = '', message }: NodeJS.ErrnoException): void {
  // A reader that has had enough, such as `head`, does not change the verdict.
  if (CLOSED_PIPE.includes(code)) return;
  tell('error', `cannot write to stdout: ${code === 'ENOSPC' ? 'the disk is full' : message}`);
  // Not at once: the report files are still to be written.
  process.on('exit', () => {
    process.exitCode = Exit.badInput;
  });
}
