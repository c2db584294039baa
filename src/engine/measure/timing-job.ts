import { performance } from 'node:perf_hooks';
import type { Handle } from '../../allocators/contract.js';
import { freshImport } from '../../allocators/fresh-import.js';
import type { WorkerContext } from '../replay/replayer.js';
import { ACTIVITY, Activity, NO_TRACE, OP, TRACE } from '../workers/control-block.js';
import type { Metrics, RunLimits, TimingJob } from '../workers/messages.js';
import { type Session, watched } from '../workers/session.js';
import { findDirty, wipe } from '../workers/wipe.js';

type TimedLoop = typeof import('./timed-loop.js');

/** The JIT counts as settled once the best time has stood, within `GAIN`, for this long. */
const SETTLED_MS = 100;
/** A new thread has all of the allocator to compile, in the background, and may gain nothing meanwhile. */
const FIRST_SETTLED_MS = 300;
const GAIN = 0.97;

let threadIsNew = true;

interface Run {
  readonly ms: number;
  readonly fingerprint: number;
}

/** Keeps the best time, and says when more runs would not change it. */
class BestOf {
  bestMs = Infinity;
  runs = 0;
  private spentMs = 0;
  private gainedAtMs = 0;
  private gainedAtRun = 0;

  constructor(
    private readonly extent: RunLimits,
    private readonly settledMs: number,
  ) {}

  /** `costMs` includes making the heap. */
  add(ms: number, costMs: number): void {
    this.runs++;
    this.spentMs += costMs;
    if (ms < GAIN * this.bestMs) [this.gainedAtMs, this.gainedAtRun] = [this.spentMs, this.runs];
    this.bestMs = Math.min(this.bestMs, ms);
  }

  get isEnough(): boolean {
    const { rounds, ms, maxRounds } = this.extent;
    if (this.runs >= maxRounds || this.spentMs >= ms) return true;
    return this.runs - this.gainedAtRun >= rounds && this.spentMs - this.gainedAtMs >= this.settledMs;
  }
}

/** Returns a function that times the trace on an empty heap, and then empties it again off the clock. */
function stopwatch({ task, status }: WorkerContext, { replayBare }: TimedLoop): (handle: Handle) => Run {
  const [{ trace, leftovers }] = task.workload.traces;
  const ptrs = new Uint32Array(trace.slotCount);
  const lengths = new Uint32Array(trace.slotCount);
  return ({ calls }) => {
    status[TRACE] = 0;
    status[ACTIVITY] = Activity.burst;
    const start = performance.now();
    const fingerprint = replayBare(calls, trace, ptrs, lengths, status);
    const ms = performance.now() - start;
    status[ACTIVITY] = Activity.free;
    for (const op of leftovers) {
      status[OP] = op;
      calls.free(ptrs[trace.slots[op]]);
    }
    status[ACTIVITY] = Activity.working;
    status[TRACE] = NO_TRACE;
    ptrs.fill(0);
    lengths.fill(0);
    return { ms, fingerprint };
  };
}

/**
 * Times the workload's one trace on one fresh heap after another. The allocator is imported once, so that
 * its code gets warm. If its addresses show that it remembers an earlier heap, no time is reported.
 */
export async function timingJob(session: Session, job: TimingJob, figures: Metrics): Promise<void> {
  const { seat, driver } = session;
  const { buffer } = seat.task.arena;
  const time = stopwatch(seat, await freshImport<TimedLoop>(new URL('./timed-loop.js', import.meta.url)));
  const best = new BestOf(job.extent, threadIsNew ? FIRST_SETTLED_MS : SETTLED_MS);
  threadIsNew = false;
  let { handle } = session;
  const first = time(handle);
  best.add(first.ms, first.ms);
  // An allocator that repeats itself dirties the same memory each time. One that draws lots may not.
  const repeats = first.fingerprint === job.fingerprint;
  if (job.mustRepeat && !repeats) return;
  let dirty: Buffer[] | undefined;
  while (!best.isEnough) {
    await watched(seat, Activity.detach, () => handle.detach());
    if (repeats) dirty ??= findDirty(buffer);
    const start = performance.now();
    wipe(dirty ?? findDirty(buffer));
    await watched(seat, Activity.create, () => driver.create(1));
    handle = await watched(seat, Activity.attach, () => driver.attach(0));
    const run = time(handle);
    if (repeats && run.fingerprint !== job.fingerprint) return;
    best.add(run.ms, performance.now() - start);
  }
  await watched(seat, Activity.detach, () => handle.detach());
  figures.timing = { bestMs: best.bestMs, runs: best.runs };
}
