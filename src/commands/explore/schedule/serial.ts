// Schedules with one thread. If one of them fails, the bug is not a race.
import { makesBlock, type Operation } from '../../../engine/sequences/operations.js';
import type { Random } from '../../../util/random.js';
import type { Schedule } from './schedule.js';

/** Thread 0 makes all the calls on blocks, in the order of `ranks`, which has a number for each operation. */
export function onOneThread(schedule: Schedule, ranks: readonly number[]): Schedule {
  const onBlocks = [...schedule.operations.entries()]
    .filter(([, { block }]) => block !== undefined)
    .sort(([a], [b]) => ranks[a] - ranks[b])
    .map(([, operation]): Operation => ({ ...operation, thread: 0, switches: undefined, serial: undefined }));
  const operations: Operation[] = [
    { thread: 0, call: 'attach' },
    ...onBlocks,
    { thread: 0, call: 'check' },
    { thread: 0, call: 'detach' },
  ];
  return { ...schedule, threads: 1, operations };
}

/** Random ranks that keep the order of each thread's operations, and of those on each block. */
export function randomRanks({ operations }: Schedule, random: Random): number[] {
  const latest = new Map<string, number>();
  return operations.map(({ thread, block }) => {
    const keys = [`thread ${thread}`, `block ${block}`];
    const rank = Math.max(...keys.map((key) => latest.get(key) ?? 0)) + random.spread(1, 1024);
    for (const key of keys) latest.set(key, rank);
    return rank;
  });
}

/** The schedule as a `.rep` trace. Undefined unless it has one thread, and only calls that a trace can hold. */
export function asTraceText({ threads, operations }: Schedule, heapBytes: number): string | undefined {
  const ids = new Map(operations.filter(makesBlock).map(({ block }, id) => [block, id]));
  const onBlocks = operations.filter(({ block }) => block !== undefined);
  const letters: Partial<Record<Operation['call'], string>> = { malloc: 'a', realloc: 'r', free: 'f' };
  // In a trace every request must be served, and realloc to size 0 ends the block.
  const fits = ({ call, size = 1 }: Operation): boolean =>
    call in letters && size > 0 && size < heapBytes / 16;
  if (threads > 1 || onBlocks.length === 0 || !onBlocks.every(fits)) return undefined;
  return onBlocks
    .map(({ call, block, size }) => `${[letters[call], ids.get(block), size ?? []].flat().join(' ')}\n`)
    .join('');
}
