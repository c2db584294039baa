// Times an allocator in turns with the reference allocator. The ratio of the two times depends little on the machine.
import { performance } from 'node:perf_hooks';
import { sum } from '../../../util/statistics.js';
import { loadBareLoop } from '../../replay/load-loops.js';
import { Replayer } from '../../replay/replayer.js';
import type {
  Iteration,
  LatencyIteration,
  PacedJob,
  RunLimits,
  ThreadedIteration,
} from '../../workers/jobs.js';
import type { Session } from '../../workers/session.js';
import { histogramOf } from '../latency.js';
import { WarmUpDetector, type WarmUpRule } from '../warm-up-detector.js';
import { Pacer } from './pacer.js';
import { Reference } from './reference.js';
import { TimedCalls } from './timed-calls.js';

/** A measurement needs both a time and a count, because a busy machine does less in the same time. */
interface Minimum {
  readonly ms: number;
  readonly iterations: number;
}

const WARM_UP: WarmUpRule = { improvement: 0.96, runs: 10, ms: 200 };
const THROUGHPUT: Minimum = { ms: 250, iterations: 12 };
const LATENCY: Minimum = { ms: 100, iterations: 3 };
const THREADED: Minimum = { ms: 400, iterations: 5 };
/**
 * A slow allocator stops after this much work, with fewer iterations. Time spent waiting for a core is not
 * counted, because on a busy machine the warm-up would then end before the code is warm.
 */
const MAX_WORK_MS = 600;
const THREADED_REFERENCE_SLICES = 64;

/** Neither one unusually fast slice nor many interrupted ones change this value much. */
function lowerQuartile(times: readonly number[]): number {
  return times.toSorted((a, b) => a - b)[times.length >> 2];
}

/** About how long the iteration would take if nothing interrupted it. */
function workMs({ sliceMs }: Iteration): number {
  return lowerQuartile(sliceMs) * sliceMs.length;
}

function warmUp(pacer: Pacer, limits: RunLimits, maxIterations: number): void {
  const detector = new WarmUpDetector(WARM_UP);
  let workedMs = 0;
  let msPerOp = 0;
  for (let done = 0; done < maxIterations && workedMs < MAX_WORK_MS && !detector.isWarm; done++) {
    const start = performance.now();
    const iteration = pacer.iterate(limits);
    const { ops, sliceMs, referenceMs } = iteration;
    detector.add([lowerQuartile(sliceMs), lowerQuartile(referenceMs)], performance.now() - start);
    msPerOp = (detector.bestTimes[0] * sliceMs.length) / ops;
    workedMs += workMs(iteration);
  }
  pacer.fitSlices(msPerOp);
}

function repeat<T extends Iteration>(
  iterate: () => T,
  minimum: Minimum,
  maxIterations: number,
  now = (): number => performance.now(),
): T[] {
  const start = now();
  const iterations = [iterate()];
  const needsMore = (): boolean =>
    now() - start < minimum.ms ||
    (iterations.length < minimum.iterations && sum(iterations.map(workMs)) < MAX_WORK_MS);
  while (iterations.length < maxIterations && needsMore()) iterations.push(iterate());
  return iterations;
}

/** Half of the iterations that the heap can hold are for the warm-up, and the measurements share the rest. */
function quarterOf({ maxIterations }: PacedJob): number {
  return Math.max(1, Math.floor(maxIterations / 4));
}

export async function pacedSingleJob(session: Session, job: PacedJob): Promise<void> {
  const { context, handle } = session;
  const quarter = quarterOf(job);
  const reference = new Reference();
  const pacer = new Pacer(context, await loadBareLoop(handle.calls, context), reference);
  warmUp(pacer, job.limits, 2 * quarter);
  const iterations = repeat(() => pacer.iterate(job.limits), THROUGHPUT, quarter);

  const timedCalls = new TimedCalls(handle.calls);
  const { times } = timedCalls;
  const latencyPacer = new Pacer(context, await loadBareLoop(timedCalls, context), reference);
  const measureLatency = (): LatencyIteration => {
    times.reset();
    return {
      ...latencyPacer.iterate(job.limits),
      p99Ns: histogramOf(times.timeCounts()).getValueAtPercentile(99),
    };
  };
  const latencyIterations = repeat(measureLatency, LATENCY, quarter);
  session.report({ kind: 'paced-single', iterations, latencyIterations });
  await session.close();
}

/**
 * All threads replay, and then all run the reference allocator, with a barrier after each part. The threads
 * take the time from the barriers, so they all decide on the same number of iterations.
 */
export async function pacedThreadedJob(session: Session, job: PacedJob): Promise<void> {
  const { context, handle } = session;
  const { control, status } = context;
  const replayer = new Replayer(context, await loadBareLoop(handle.calls, context));
  const reference = new Reference();
  const timeReference = (): number => {
    const start = performance.now();
    reference.slice();
    return performance.now() - start;
  };
  const iterate = (): ThreadedIteration => {
    replayer.run(job.limits);
    const sliceMs = [control.timeBarrier(status)];
    const referenceMs = Array.from({ length: THREADED_REFERENCE_SLICES }, timeReference);
    const referenceWallMs = control.timeBarrier(status);
    return { ops: replayer.ops[0] + replayer.leftoverFrees, sliceMs, referenceMs, referenceWallMs };
  };
  const measure = (): ThreadedIteration[] =>
    repeat(iterate, THREADED, 2 * quarterOf(job), () => control.lastBarrierMs);
  control.barrier(status);
  // The first measurement is only the warm-up.
  measure();
  session.report({ kind: 'paced-threaded', iterations: measure() });
  await session.close();
}
