import { performance } from 'node:perf_hooks';
import type { Handle } from '../../allocators/contract.js';
import { freshImport } from '../../allocators/fresh-import.js';
import type { WorkerContext } from '../replay/replayer.js';
import { ACTIVITY, Activity, NO_TRACE, OP, TRACE } from '../workers/control-block.js';
import type { TimeTraceJob } from '../workers/jobs.js';
import { type Session, watched } from '../workers/session.js';
import { findDirty, wipe } from '../workers/wipe.js';
import { WarmUpDetector, type WarmUpRule } from './warm-up-detector.js';

type TimedLoop = typeof import('./timed-loop.js');

const WARM_UP: WarmUpRule = { improvement: 0.97, runs: 3, ms: 100 };
/** A new thread compiles the whole allocator in the background, and may not get faster until that is done. */
const FIRST_WARM_UP: WarmUpRule = { ...WARM_UP, ms: 300 };
/** No new run starts after this long, so a slower trace is timed once. */
export const TIMING_BUDGET_MS = 1000;

let threadIsNew = true;

interface Run {
  readonly ms: number;
  readonly fingerprint: number;
}

/** Returns a function that times the trace on an empty heap, and afterwards frees what is left. */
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
 * The allocator is imported once for all runs, so that its code gets warm. If its addresses change from
 * one run to the next, it has kept state from an earlier heap, and the job reports no result.
 */
export async function timeTraceJob(session: Session, job: TimeTraceJob): Promise<void> {
  const { context, driver } = session;
  const { buffer } = context.task.memory;
  const time = stopwatch(context, await freshImport<TimedLoop>(new URL('./timed-loop.js', import.meta.url)));
  const detector = new WarmUpDetector(threadIsNew ? FIRST_WARM_UP : WARM_UP);
  threadIsNew = false;
  let { handle } = session;
  const first = time(handle);
  detector.add([first.ms], first.ms);
  let [runs, spentMs] = [1, first.ms];
  // An allocator that returns the same addresses writes to the same memory in every run. A randomized one may not.
  const repeats = first.fingerprint === job.fingerprint;
  if (job.mustRepeat && !repeats) return;
  let dirty: Buffer[] | undefined;
  while (runs < job.maxRuns && spentMs < TIMING_BUDGET_MS && !detector.isWarm) {
    await watched(context, Activity.detach, () => handle.detach());
    if (repeats) dirty ??= findDirty(buffer);
    const start = performance.now();
    wipe(dirty ?? findDirty(buffer));
    await watched(context, Activity.create, () => driver.create(1));
    handle = await watched(context, Activity.attach, () => driver.attach(0));
    const run = time(handle);
    if (repeats && run.fingerprint !== job.fingerprint) return;
    const elapsedMs = performance.now() - start;
    detector.add([run.ms], elapsedMs);
    spentMs += elapsedMs;
    runs++;
  }
  await watched(context, Activity.detach, () => handle.detach());
  session.report({ kind: 'time-trace', bestMs: detector.bestTimes[0], runs });
}
