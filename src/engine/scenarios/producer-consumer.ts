// Half of the threads only allocate, and the other half only free. Then some threads wait while another needs memory.

import { backendOf } from '../../allocators/registry.js';
import { formatBytes, MiB } from '../../util/units.js';
import { withHeap } from '../workload/settings.js';
import type { Scenario, ScenarioContext, ScenarioRound } from './scenario.js';
import { type Amounts, MAX_BLOCKS, type WithheldJob, WORKS, type Work } from './withheld.js';

const CAUSE = 'the threads that allocate do not get back the memory that other threads free';
const SMALL_HEAP_BYTES = 4 * MiB;
const MAX_THREADS = 4;
/** Small caches are normal. It warns if they withhold this share of the heap. */
const WITHHELD_SHARE = 1 / 3;

function warningOf({ size, waiting, possible }: Amounts, work: Work, heapBytes: number): string {
  const got = `a thread got ${formatBytes(waiting)} in blocks of ${formatBytes(size)}, where ${formatBytes(possible)} is possible`;
  return `threads that wait without detaching make a nearly empty heap of ${formatBytes(heapBytes)} look full: after they had ${WORKS[work]}, ${got}. Limit what a thread's cache keeps, or let other threads take it back`;
}

/** Adds to a round that has found nothing. */
async function findWithheld(context: ScenarioContext, round: ScenarioRound): Promise<ScenarioRound> {
  const { allocator, threads } = context.settings;
  const { poolBytes: heapBytes = SMALL_HEAP_BYTES, walksHeap } = backendOf(allocator);
  // A native heap cannot be filled. A design that walks its heap has no caches, and would take long.
  if (allocator.process || walksHeap) return round;
  const settings = withHeap(
    { ...context.settings, threads: Math.min(threads, MAX_THREADS) },
    heapBytes,
    true,
  );
  const notJudged = (why: string): string => `${round.note}; waiting threads were not judged: ${why}`;
  let mostBytes = 0;
  for (const work of Object.keys(WORKS) as Work[]) {
    const handed = new Float64Array(new SharedArrayBuffer(8 * MAX_BLOCKS));
    const { results, failures } = await context.runJob(
      settings,
      (shadowMemory): WithheldJob => ({ kind: 'withheld', pass: 'checked', shadowMemory, work, handed }),
    );
    // `limits` judges what a full heap does, and gives it a larger one if need be.
    if (failures.length > 0) {
      const note = notJudged(`it fails when a heap of ${formatBytes(heapBytes)} is filled`);
      return { ...round, note, failures: failures.filter(({ kind }) => kind === 'hang') };
    }
    for (const amounts of results[0] ?? []) {
      if (amounts.possible - amounts.waiting > WITHHELD_SHARE * heapBytes)
        return { ...round, warnings: [warningOf(amounts, work, heapBytes)] };
      mostBytes = Math.max(mostBytes, amounts.possible);
    }
  }
  if (mostBytes > WITHHELD_SHARE * heapBytes) return round;
  return { ...round, note: notJudged(`it needs a heap of more than ${formatBytes(heapBytes)}`) };
}

export const scenario: Scenario = {
  minThreads: 2,
  async runRound(context): Promise<ScenarioRound> {
    const round = await context.findLeak('producer-consumer', CAUSE);
    return round.failures.length > 0 || round.warnings ? round : findWithheld(context, round);
  },
};
