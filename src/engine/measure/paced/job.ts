// One thread's part in a sample for the gate. The coordinator does the arithmetic on the laps.
import { performance } from 'node:perf_hooks';
import type { Calls } from '../../../allocators/contract.js';
import { type Loop, Replayer } from '../../replay/replayer.js';
import type { Lap, Metrics, SampleJob } from '../../workers/messages.js';
import type { Session } from '../../workers/session.js';
import { Footprint } from '../footprint.js';
import { ClockedCalls } from './clocked-calls.js';
import { Lockstep } from './lockstep.js';
import { Pacer } from './pacer.js';
import { Reference } from './reference.js';

/** Makes a replay loop whose call sites have seen nothing else. */
export type NewLoop = (calls: Calls) => Promise<Loop>;

/** A stage lasts for both its time and its laps: a busy machine gets less done in the same time. */
interface Stage {
  readonly ms: number;
  readonly laps: number;
}

/** The JIT counts as settled once the best times have stood, within `GAIN`, for this long. */
const SETTLED: Stage = { ms: 200, laps: 10 };
const GAIN = 0.96;
const MEASURED: Stage = { ms: 250, laps: 12 };
const CLOCKED: Stage = { ms: 100, laps: 3 };
const THREADED: Stage = { ms: 400, laps: 5 };
/** A slow allocator gets fewer laps. Waiting for a core does not count, or load would leave the JIT cold. */
const MOST_WORK_MS = 600;
const THREADED_REFERENCE_SLICES = 64;

/** The lower quartile, which neither a lucky slice nor a run of disturbed ones moves. */
function quick(times: readonly number[]): number {
  return times.toSorted((a, b) => a - b)[times.length >> 2];
}

/** About what a lap takes undisturbed. */
function workMs({ sliceMs }: Lap): number {
  return quick(sliceMs) * sliceMs.length;
}

function warmUp(pacer: Pacer, rounds: number, maxLaps: number): void {
  let workedMs = 0;
  let gained = { at: performance.now(), laps: 0 };
  let [bestMs, bestReferenceMs] = [Infinity, Infinity];
  let msPerOp = 0;
  for (let laps = 0; laps < maxLaps; laps++) {
    const lap = pacer.lap(rounds);
    const [ms, referenceMs] = [quick(lap.sliceMs), quick(lap.referenceMs)];
    const now = performance.now();
    if (ms < GAIN * bestMs || referenceMs < GAIN * bestReferenceMs) gained = { at: now, laps };
    [bestMs, bestReferenceMs] = [Math.min(bestMs, ms), Math.min(bestReferenceMs, referenceMs)];
    msPerOp = (bestMs * lap.sliceMs.length) / lap.ops;
    const isSettled = now - gained.at >= SETTLED.ms && laps - gained.laps >= SETTLED.laps;
    workedMs += workMs(lap);
    if (isSettled || workedMs >= MOST_WORK_MS) break;
  }
  pacer.fitSlices(msPerOp);
}

function repeat(lap: () => Lap, stage: Stage, maxLaps: number, now = (): number => performance.now()): Lap[] {
  const start = now();
  const laps = [lap()];
  const wantsMore = (): boolean =>
    now() - start < stage.ms ||
    (laps.length < stage.laps && laps.reduce((sum, it) => sum + workMs(it), 0) < MOST_WORK_MS);
  while (laps.length < maxLaps && wantsMore()) laps.push(lap());
  return laps;
}

/** Of the laps that the heap can take, half warm up, and a quarter go to each other stage. */
function quarterOfLaps({ extent }: SampleJob): number {
  return Math.max(1, Math.floor(extent.maxRounds / extent.rounds / 4));
}

async function timeAlone(session: Session, job: SampleJob, newLoop: NewLoop): Promise<Lap[]> {
  const { seat, handle } = session;
  const { rounds } = job.extent;
  const quarter = quarterOfLaps(job);
  const reference = new Reference();
  const pacer = new Pacer(seat, await newLoop(handle.calls), reference);
  warmUp(pacer, rounds, 2 * quarter);
  const laps = repeat(() => pacer.lap(rounds), MEASURED, quarter);

  const clocked = new ClockedCalls(handle.calls);
  const clockedPacer = new Pacer(seat, await newLoop(clocked), reference);
  const clockedLap = (): Lap => {
    clocked.histogram.reset();
    return { ...clockedPacer.lap(rounds), p99Ns: clocked.histogram.getValueAtPercentile(99) };
  };
  return [...laps, ...repeat(clockedLap, CLOCKED, quarter)];
}

/**
 * All threads replay, then all run the reference, from barrier to barrier. Time is read off the barriers
 * alone, so every thread decides on the same number of laps.
 */
async function timeTogether(session: Session, job: SampleJob, newLoop: NewLoop): Promise<Lap[]> {
  const { seat, handle } = session;
  const { board, status } = seat;
  const replayer = new Replayer(seat, await newLoop(handle.calls));
  const reference = new Reference();
  const meet = (): number => {
    const start = board.stageStart;
    board.barrier(status);
    return board.stageStart - start;
  };
  const timeReference = (): number => {
    const start = performance.now();
    reference.slice();
    return performance.now() - start;
  };
  const lap = (): Lap => {
    replayer.run({ ...job.extent, maxRounds: job.extent.rounds });
    const sliceMs = [meet()];
    const referenceMs = Array.from({ length: THREADED_REFERENCE_SLICES }, timeReference);
    return { ops: replayer.ops[0] + replayer.leftoverFrees, sliceMs, referenceMs, referenceWallMs: meet() };
  };
  const now = (): number => board.stageStart;
  meet();
  repeat(lap, THREADED, 2 * quarterOfLaps(job), now);
  return repeat(lap, THREADED, 2 * quarterOfLaps(job), now);
}

export async function sampleJob(
  session: Session,
  job: SampleJob,
  newLoop: NewLoop,
  figures: Metrics,
): Promise<void> {
  if (job.sample === 'heap') {
    const footprint = new Footprint(session.handle.calls);
    const loop = new Lockstep(session.seat, await newLoop(footprint));
    new Replayer(session.seat, loop).run({ ...job.extent, maxRounds: job.extent.rounds });
    figures.highestAddress = footprint.highestAddress;
  } else {
    figures.laps = await (job.sample === 'alone' ? timeAlone : timeTogether)(session, job, newLoop);
  }
  await session.close(figures);
}
