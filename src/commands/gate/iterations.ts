// From the laps of one sample to its ratios to the reference workload.

import { REFERENCE_OPS } from '../../engine/measure/paced/reference.js';
import type { Lap } from '../../engine/workers/messages.js';
import { median, sum } from '../../util/statistics.js';

/** A clock's tick can be longer than a call, and a ratio needs a time above zero. */
const SHORTEST_NS = 1;
const QUIET_SHARE = 0.25;

/**
 * A slice holds the same calls in every lap, so its cost is taken from the laps where it and the reference
 * slice next to it were least disturbed. They are ranked by the product of the two, which favours neither.
 */
function costOfSlice(laps: readonly Lap[], slice: number): number {
  const quiet = laps
    .map(({ sliceMs, referenceMs }) => ({ ms: sliceMs[slice], referenceMs: referenceMs[slice] }))
    .sort((a, b) => a.ms * a.referenceMs - b.ms * b.referenceMs)
    .slice(0, Math.ceil(QUIET_SHARE * laps.length));
  return sum(quiet.map(({ ms }) => ms)) / sum(quiet.map(({ referenceMs }) => referenceMs));
}

function typicalThroughput(laps: readonly Lap[]): number {
  const costs = laps[0].sliceMs.map((_, slice) => costOfSlice(laps, slice));
  return laps[0].ops / (sum(costs) * REFERENCE_OPS);
}

/** All the time counts here: the allocator's rare stalls, but also the machine's. */
function sustainedThroughput(laps: readonly Lap[]): number {
  const reference = laps.flatMap(({ referenceMs }) => referenceMs);
  const rate = sum(laps.map(({ ops }) => ops)) / sum(laps.flatMap(({ sliceMs }) => sliceMs));
  return rate / ((reference.length * REFERENCE_OPS) / sum(reference));
}

function relativeP99({ p99Ns = 0, referenceMs }: Lap): number {
  return Math.max(SHORTEST_NS, p99Ns) / ((1e6 * median(referenceMs)) / REFERENCE_OPS);
}

export function ratiosAlone(
  laps: readonly Lap[],
): Record<'throughput' | 'sustainedThroughput' | 'p99', number> {
  const bare = laps.filter(({ p99Ns }) => p99Ns === undefined);
  const clocked = laps.filter(({ p99Ns }) => p99Ns !== undefined);
  return {
    throughput: typicalThroughput(bare),
    sustainedThroughput: sustainedThroughput(bare),
    p99: median(clocked.map(relativeP99)),
  };
}

/** Every thread does the same work between the same barriers, so one thread's laps speak for all. */
export function ratiosTogether(laps: readonly Lap[]): Record<'threadedThroughput' | 'crowding', number> {
  const rates = laps.map(({ ops, sliceMs, referenceMs, referenceWallMs = 0 }) => {
    return ops / sliceMs[0] / ((referenceMs.length * REFERENCE_OPS) / referenceWallMs);
  });
  const crowding = laps.map(({ referenceMs, referenceWallMs = 0 }) => {
    return referenceWallMs / (referenceMs.length * median(referenceMs));
  });
  return { threadedThroughput: median(rates), crowding: median(crowding) };
}
