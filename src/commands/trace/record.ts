import { basename } from 'node:path';
import type { RecordedTrace } from '../../trace/record/convert.js';
import { runTraceRecord, type TraceRecordResult } from '../../trace/record/index.js';
import { statusOf } from '../../trace/record/launch.js';
import { quote } from '../../util/escape.js';
import { plural } from '../../util/units.js';
import { type Command, Exit, GENERAL_GROUP as group } from '../common/command.js';
import { pasteable } from '../common/command-line.js';
import { say, tell } from '../common/console.js';
import { flagsOf, readOptions } from '../common/option-table.js';
import { TEXT, TIME } from '../common/values.js';
import { repairNotes } from './document.js';

const OPTIONS = {
  output: {
    flag: 'output',
    alias: 'o',
    group,
    help: 'The file to write. A name that ends in .gz is compressed',
    type: TEXT,
  },
  durationMs: {
    flag: 'duration',
    group,
    help: 'Record only this long, such as 30s. The program runs on',
    type: TIME,
  },
};

const SIGNALS = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'] as const;
/** A terminal sends these to every process in the foreground, so the program has them already. */
const FROM_KEYBOARD: readonly string[] = ['SIGINT', 'SIGQUIT'];
const FEW_OPS = 100;

const EARLY_ENDS = {
  'log-full': 'the log was full',
  'disk-full': 'the disk was nearly full (TMPDIR chooses where the log is kept)',
};

/** Gives these signals to `listener` alone, so that they do not end this process. Returns a function that undoes it. */
function takeSignals(listener: (signal: NodeJS.Signals) => void): () => void {
  const earlier = SIGNALS.flatMap((signal) =>
    process.listeners(signal).map((other) => [signal, other] as const),
  );
  for (const signal of SIGNALS) process.on(signal, listener);
  for (const [signal, other] of earlier) process.off(signal, other);
  return () => {
    for (const [signal, other] of earlier) process.on(signal, other);
    for (const signal of SIGNALS) process.off(signal, listener);
  };
}

function traceLines({ path, program, pid, ops, threads, counts, earlyEnd }: RecordedTrace): string[] {
  return [
    `wrote ${path}: ${plural(ops, 'operation')} on ${plural(threads, 'thread')}, from ${basename(program)} (process ${pid})`,
    ...repairNotes(counts),
    ...(earlyEnd ? [`  the recording ended early: ${EARLY_ENDS[earlyEnd]}`] : []),
    ...(ops < FEW_OPS
      ? [
          '  these are few calls: none are seen of an allocator that is linked into the program, or after an exec without LD_PRELOAD',
        ]
      : []),
  ];
}

function summary({ traces, exitCode, signal }: TraceRecordResult): string[] {
  const ending = signal ? `was ended by ${signal}` : `exited with code ${exitCode}`;
  const path = quote(traces[0].path.replace(/^-/, './-'));
  return [
    signal === null && exitCode === null
      ? 'the recording is over, and the program runs on; Ctrl-C still reaches it'
      : `the program ${ending}`,
    ...traces.flatMap(traceLines),
    'next:',
    ...[
      `trace info ${path}`,
      path,
      `layouts ${path}`,
      `compare --allocator glibc --allocator jemalloc ${path}`,
    ].map((words) => `  ${pasteable(words)}`),
  ];
}

export const recordCommand: Command = {
  name: 'record',
  summary: 'Run a native program on Linux, and write its calls as a trace',
  usage: '-o FILE [options] -- COMMAND...',
  flags: flagsOf(OPTIONS),
  footer: 'It needs cc. Exit codes: 0 a trace was written, however the program ended; 2 none was.',
  async run(command, flags): Promise<number> {
    const { output = '', durationMs } = readOptions(OPTIONS, flags);
    const stop = new AbortController();
    let ended: Promise<unknown> | undefined;
    let running: number | undefined;
    const restoreSignals = takeSignals((signal) => {
      if (running === undefined) stop.abort();
      else if (!(FROM_KEYBOARD.includes(signal) && statusOf(running)?.isInForeground))
        process.kill(running, signal);
    });
    function onStart(pid: number, exit: Promise<unknown>): void {
      running = pid;
      ended = exit.then(() => {
        running = undefined;
      });
    }
    try {
      const onWarning = (message: string): void => tell('warning', message);
      const result = await runTraceRecord({
        command,
        output,
        durationMs,
        signal: stop.signal,
        onStart,
        onWarning,
      });
      for (const line of summary(result)) say(line);
      return Exit.passed;
    } finally {
      // The error of a failed recording is printed at once, while the program may still run.
      if (running === undefined) restoreSignals();
      else void ended?.then(restoreSignals);
    }
  },
};
