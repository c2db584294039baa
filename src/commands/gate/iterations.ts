// Turns the iterations of one sample into ratios: the allocator's speed over the reference allocator's.

import { REFERENCE_OPS } from '../../engine/measure/paced/reference.js';
import type {
  Iteration,
  LatencyIteration,
  PacedSingleResult,
  PacedThreadedResult,
} from '../../engine/workers/jobs.js';
import { median, sum } from '../../util/statistics.js';

/** A clock's tick can be longer than a call, and a ratio needs a time above zero. */
const SHORTEST_NS = 1;
const QUIET_SHARE = 0.25;

/**
 * A slice makes the same calls in every iteration. Its cost is taken from the iterations in which it and the
 * following reference slice were fastest. Sorting by the product of the two times treats both alike.
 */
function costOfSlice(iterations: readonly Iteration[], slice: number): number {
  const quiet = iterations
    .map(({ sliceMs, referenceMs }) => ({ ms: sliceMs[slice], referenceMs: referenceMs[slice] }))
    .sort((a, b) => a.ms * a.referenceMs - b.ms * b.referenceMs)
    .slice(0, Math.ceil(QUIET_SHARE * iterations.length));
  return sum(quiet.map(({ ms }) => ms)) / sum(quiet.map(({ referenceMs }) => referenceMs));
}

function typicalThroughput(iterations: readonly Iteration[]): number {
  const costs = iterations[0].sliceMs.map((_, slice) => costOfSlice(iterations, slice));
  return iterations[0].ops / (sum(costs) * REFERENCE_OPS);
}

/** Uses every slice, so it includes the allocator's rare long pauses, but also those of the machine. */
function sustainedThroughput(iterations: readonly Iteration[]): number {
  const reference = iterations.flatMap(({ referenceMs }) => referenceMs);
  const rate = sum(iterations.map(({ ops }) => ops)) / sum(iterations.flatMap(({ sliceMs }) => sliceMs));
  return rate / ((reference.length * REFERENCE_OPS) / sum(reference));
}

function relativeP99({ p99Ns, referenceMs }: LatencyIteration): number {
  return Math.max(SHORTEST_NS, p99Ns) / ((1e6 * median(referenceMs)) / REFERENCE_OPS);
}

export function singleThreadRatios({
  iterations,
  latencyIterations,
}: PacedSingleResult): Record<'throughput' | 'sustainedThroughput' | 'p99', number> {
  return {
    throughput: typicalThroughput(iterations),
    sustainedThroughput: sustainedThroughput(iterations),
    p99: median(latencyIterations.map(relativeP99)),
  };
}

/** Every thread does the same work between the same barriers, so one thread's result is enough. */
export function threadedRatios({
  iterations,
}: PacedThreadedResult): Record<'threadedThroughput' | 'crowding', number> {
  const rates = iterations.map(({ ops, sliceMs, referenceMs, referenceWallMs }) => {
    return ops / sliceMs[0] / ((referenceMs.length * REFERENCE_OPS) / referenceWallMs);
  });
  const crowding = iterations.map(({ referenceMs, referenceWallMs }) => {
    return referenceWallMs / (referenceMs.length * median(referenceMs));
  });
  return { threadedThroughput: median(rates), crowding: median(crowding) };
}
