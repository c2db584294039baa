// One child process of the native driver: sends it commands, watches it, and explains how it ended.

import { type ChildProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { freemem } from 'node:os';
import { createInterface } from 'node:readline';
import type { Duplex } from 'node:stream';
import type { NativeProcess } from '../../allocators/contract.js';
import type { Evidence, FailureKind } from '../../allocators/fault.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes, GiB, MiB } from '../../util/units.js';
import type { ByOperation, Failure, PassName, TimeCounts } from '../result.js';
import { ACTIVITY, Activity, HEARTBEAT, locate, NO_TRACE, OP, phaseOf } from '../workers/control-block.js';
import { hangMessage, type PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import { ticksUntil, type WatchedThreads } from '../workers/watchdog.js';
import { type DriverJob, encodeJob, toWords } from './setup.js';

// These follow CommandKind and Mode in driver.h.
const KINDS = ['rounds', 'slice', 'stop', 'fresh-runs', 'sequence', 'edges', 'check'] as const;
const MODES = ['bare', 'timed', 'checked'] as const;

export interface Command {
  readonly kind: (typeof KINDS)[number];
  readonly mode?: (typeof MODES)[number];
  readonly rounds?: number;
  readonly ms?: number;
  readonly maxOps?: number;
  /** If set, only one thread runs at a time, for this many operations. */
  readonly turnOps?: number;
  readonly withReference?: boolean;
  /** See CheckTraceJob. */
  readonly checkEvery?: number;
  readonly checkAfter?: number;
}

type Figure =
  | 'calls'
  | 'rounds'
  | 'crossFrees'
  | 'elapsedNs'
  | 'waitedNs'
  | 'callNs'
  | 'longestPauseNs'
  | 'referenceOps'
  | 'referenceNs';
export type WorkerFigures = Readonly<Record<Figure, number>> & ByOperation<TimeCounts>;

/** What `report_result` in report.c writes. */
export interface DriverResult {
  readonly processorNs: number;
  readonly residentBytes: number;
  readonly peakResidentBytes: number;
  readonly peakLiveBytes: number;
  readonly timeline: readonly (readonly [ns: number, residentBytes: number, liveBytes: number])[];
  readonly workers: readonly WorkerFigures[];
}

/** Each line of the driver has some of these. */
interface Message {
  readonly started?: boolean;
  readonly refusal?: string;
  /** For each worker: its status words, and then its calls so far. */
  readonly status?: readonly (readonly number[])[];
  readonly steps?: number;
  readonly edge?: number;
  readonly overread?: string;
  readonly result?: DriverResult;
  readonly failure?: Evidence & { readonly kind: FailureKind; readonly message: string };
  /** Set if the process is ending. It is null if no worker caused that. */
  readonly thread?: number | null;
  readonly call?: string;
}

const OUTPUT_KEPT = 2000;
const PAGE_BYTES = 4096;
const MEMORY_POLL_MS = 20;
/** While a command runs, the driver sends many lines a second. */
const SILENT_MS = 2000;
const CALLS = 4;
/** What a thread is doing before the driver has said anything: the loader runs the library's constructors. */
const LOADING = [0, Activity.import, NO_TRACE, 0, 0];

/** The resident memory at which an allocator is stopped: `--heap-size`, or else far more than the workload needs. */
function memoryLimitOf({ workload }: PassSettings): number {
  const wanted = workload.isHeapFixed
    ? workload.heapBytes + 64 * MiB
    : Math.max(2 * GiB, 2 * workload.heapBytes);
  return Math.min(wanted, Math.min(freemem(), process.constrainedMemory() || Infinity) / 2);
}

export class NativeDriver implements WatchedThreads {
  readonly loadTimeoutMs = 2000;
  readonly threads: number;
  /** Once there are any, the process has ended. */
  failures: readonly Failure[] = [];
  /** Of the latest command, or at the failure. */
  result: DriverResult | undefined;
  steps = 0;
  readonly edges: number[] = [];
  overread: string | undefined;
  /** The end of what the allocator has printed. */
  output = '';
  private readonly child: ChildProcess;
  private readonly input: Duplex;
  private readonly closed: Promise<void>;
  private latest: Message = {};
  private status: NonNullable<Message['status']> = [];
  private hasStarted = false;
  private lastHeardMs = 0;
  private isKilled = false;
  private error: InputError | undefined;
  private onResult = (): void => {};

  constructor(
    private readonly job: DriverJob & { readonly settings: PassSettings },
    private readonly pass: PassName,
  ) {
    const { command, args, env } = job.settings.allocator.process as NativeProcess;
    this.threads = job.settings.threads;
    // In a group of its own it gets no Ctrl-C, which would look like a crash. The kernel ends it when its parent ends.
    this.child = spawn(command, args, {
      env: { ...process.env, ...env },
      stdio: ['ignore', 'pipe', 'pipe', 'pipe', 'pipe'],
      detached: true,
    });
    // A failed write closes its pipe, so the driver's last lines come through another.
    this.input = this.child.stdio[4] as Duplex;
    // A process that has died cannot be written to. Its ending says why.
    this.input.on('error', () => {});
    createInterface(this.child.stdio[3] as Duplex)
      .on('error', () => {})
      .on('line', (line) => line.endsWith('}') && this.receive(JSON.parse(line)));
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream?.setEncoding('utf8').on('data', (text: string) => {
        this.output = (this.output + text).slice(-OUTPUT_KEPT);
      });
    }
    const pieces = encodeJob(job);
    for (const piece of pieces) this.input.write(piece);
    const limit = memoryLimitOf(job.settings);
    const inputBytes = pieces.reduce((sum, piece) => sum + piece.length, 0);
    const poll = setInterval(() => this.limitMemory(limit, inputBytes), MEMORY_POLL_MS);
    this.child.on('error', ({ message }) => {
      this.error = new InputError(`cannot start the native driver: ${message}`);
    });
    // A process that the allocator has started would keep the pipes open.
    this.child.on('exit', () => this.killGroup());
    this.closed = new Promise((resolve) => {
      this.child.on('close', (code, signal) => {
        clearInterval(poll);
        if (!this.isKilled) this.explainEnding(code, signal);
        resolve();
      });
    });
  }

  /** The calls of all threads, as of the driver's latest line. */
  get calls(): number {
    return this.status.reduce((sum, words) => sum + words[CALLS], 0);
  }

  /** True if the driver has stopped sending. That is a hang, even if its last line showed no thread inside a call. */
  private get isSilent(): boolean {
    return this.status.length > 0 && performance.now() - this.lastHeardMs > SILENT_MS;
  }

  stateOf(thread: number): ReturnType<WatchedThreads['stateOf']> {
    const words = this.status[thread] ?? LOADING;
    return {
      heartbeat: `${words[HEARTBEAT]} ${words[OP]}`,
      phase: this.isSilent ? 'allocator' : phaseOf(words[ACTIVITY]),
    };
  }

  /** False if the process has ended, by a failure or by `hooks.stop`. `onTick` is called regularly meanwhile. */
  async run(command: Command, { signal, stop }: PassHooks, onTick?: () => void): Promise<boolean> {
    const {
      kind,
      mode = 'bare',
      rounds = 0,
      ms = 0,
      maxOps = Infinity,
      turnOps = 0,
      withReference = false,
    } = command;
    const words = [
      KINDS.indexOf(kind),
      MODES.indexOf(mode),
      rounds,
      1e6 * ms,
      Math.min(maxOps, 2 ** 53),
      turnOps,
      Number(withReference),
      Math.min(command.checkEvery ?? 0, 2 ** 53),
      command.checkAfter ?? 0,
    ];
    let isDone = false;
    const done = new Promise<void>((resolve) => {
      this.onResult = (): void => {
        isDone = true;
        resolve();
      };
    });
    this.input.write(new Uint8Array(toWords(words).buffer));
    this.lastHeardMs = performance.now();
    const { host, timeoutMs } = this.job.settings;
    const watchdog = host.newWatchdog(this, timeoutMs);
    for await (const elapsedMs of ticksUntil(Promise.race([done, this.closed]))) {
      if (signal?.aborted || stop?.aborted) await this.stop();
      signal?.throwIfAborted();
      const hung = this.isKilled ? [] : watchdog.findHung(elapsedMs);
      if (hung.length > 0)
        this.endWith(
          hung.map((thread) =>
            this.failureOf('hang', thread, (call) => hangMessage(call, timeoutMs, hung.length)),
          ),
        );
      onTick?.();
    }
    if (this.error) throw this.error;
    return isDone && this.failures.length === 0;
  }

  stop(): Promise<void> {
    this.endWith(this.failures);
    return this.closed;
  }

  private receive(message: Message): void {
    this.latest = message;
    this.hasStarted = true;
    this.lastHeardMs = performance.now();
    if (message.status?.length) this.status = message.status;
    this.steps = message.steps ?? this.steps;
    this.result = message.result ?? this.result;
    this.overread ??= message.overread;
    if (message.edge) this.edges.push(message.edge);
    if (message.result && message.thread === undefined) this.onResult();
  }

  private limitMemory(limit: number, inputBytes: number): void {
    let residentBytes = 0;
    try {
      residentBytes =
        PAGE_BYTES * Number(readFileSync(`/proc/${this.child.pid}/statm`, 'utf8').split(' ')[1]) - inputBytes;
    } catch {
      // The process has just ended.
    }
    if (this.isKilled || residentBytes <= limit) return;
    const needBytes = this.job.settings.workload.worstCaseBytes;
    if (limit < 2 * needBytes)
      this.error = new InputError(
        `the workload needs ${formatBytes(needBytes)}, and the memory is limited to ${formatBytes(limit)} by --heap-size or by what this machine has free`,
      );
    const message = `the allocator was stopped when its memory passed the limit of ${formatBytes(limit)}; if it needs that much by design, raise --heap-size`;
    const thread = this.status.findIndex((words) => phaseOf(words[ACTIVITY]) === 'allocator');
    this.endWith([this.failureOf('leak', thread < 0 ? null : thread, () => message)]);
  }

  private endWith(failures: readonly Failure[]): void {
    this.failures = failures;
    this.isKilled = true;
    if (this.child.exitCode === null && this.child.signalCode === null) this.killGroup();
  }

  private killGroup(): void {
    try {
      if (this.child.pid) process.kill(-this.child.pid, 'SIGKILL');
    } catch {
      // No process of the group is left.
    }
  }

  private failureOf(kind: FailureKind, thread: number | null, messageFor: (call: string) => string): Failure {
    const words = thread === null ? undefined : this.status[thread];
    const { place, call } = words
      ? locate(thread as number, Int32Array.from(words), this.job.workloads[thread as number])
      : {
          place: { thread: null, trace: null, line: null },
          call: this.status.length > 0 ? 'the allocator' : 'loading the library',
        };
    const output = this.output.trim();
    return { kind, pass: this.pass, ...place, message: messageFor(call), ...(output && { output }) };
  }

  private explainEnding(code: number | null, signal: string | null): void {
    const { refusal, failure, thread = null, call: exactCall } = this.latest;
    if (refusal || !this.hasStarted) {
      this.error ??= new InputError(`cannot run the native allocator: ${refusal ?? this.output.trim()}`);
      return;
    }
    const lastLine = this.output.trim().split('\n').at(-1);
    const printed = lastLine ? `, after it printed: ${lastLine}` : '';
    const ending = signal
      ? `${signal === 'SIGABRT' ? 'aborted' : 'crashed'} with ${signal}`
      : `ended the process with exit code ${code}`;
    const kind = failure?.kind ?? (signal ? 'crash' : 'thread-exit');
    const found = this.failureOf(kind, thread, (call) => `${exactCall ?? call} ${ending}${printed}`);
    this.failures = [{ ...found, ...(signal && { signal }), ...failure }];
  }
}
