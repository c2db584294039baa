// Chooses the sequences whose repeats are tested for leaks, and shrinks those that leak.

import { formatBytes, formatCount, KiB } from '../../../util/units.js';
import { LOST_ON_ONE_THREAD } from '../../growth/leak-pass.js';
import { heapFailure } from '../../result.js';
import { sweepOf } from '../../sequences/generate.js';
import { freesEveryBlock, type Operation, type Sequence } from '../../sequences/operations.js';
import { Shrinker } from '../../sequences/shrink.js';
import { CapacityLeakTest, type LeakTest, type SequenceLoss, Unmeasurable } from './leaks.js';
import { ResidentLeakTest } from './resident-leaks.js';
import { type Batch, type CallsSearch, FIRST_HEAP_BYTES, type Room } from './search.js';

const LARGEST_CACHED_EDGE = 32 * KiB;
/** From 24 bytes to 24 MiB, each twice the one before. So no range of sizes is left out, however rare it is. */
const EVERY_SIZE = Array.from({ length: 21 }, (_, doublings) => 24 * 2 ** doublings);

const LEAK_BATCHES: readonly Batch[] = [
  {
    count: 2,
    length: 120,
    always: ['calloc', 'alignedAlloc', 'realloc', 'usableSize', 'nothing', 'huge', 'otherThreads'],
    never: ['threadEnds', 'bursts'],
  },
  { count: 6, length: 40, never: ['threadEnds', 'bursts'] },
  { count: 3, length: 10, isLarge: true, never: ['threadEnds', 'bursts'] },
  { count: 2, length: 20, always: ['threadEnds', 'otherThreads'], never: ['bursts', 'huge'] },
];

/** Thread 0 makes one block of each size, and `freer` frees it. */
function freedBy(freer: number, sizes: readonly number[]): Sequence {
  const attaches = Array.from({ length: freer + 1 }, (_, thread): Operation => ({ thread, call: 'attach' }));
  const calls = sizes.flatMap((size, at): Operation[] => [
    { thread: 0, call: 'malloc', block: at + 1, size },
    { thread: freer, call: 'free', block: at + 1 },
  ]);
  return { threads: attaches.length, operations: [...attaches, ...calls] };
}

function* leakTests(search: CallsSearch): Generator<[LeakTest, Sequence]> {
  const { context, runner, known } = search;
  const heapOf = (room: Room): number =>
    context.heapSize ?? Math.max(4 * FIRST_HEAP_BYTES, search.heapFor(room));
  const Test = context.settings.allocator.process ? ResidentLeakTest : CapacityLeakTest;
  for (const batch of LEAK_BATCHES) {
    const test = new Test(runner, heapOf(batch));
    for (let made = 0; made < batch.count && !test.isSpent; made++)
      yield [test, search.generate(batch, heapOf(batch), 1 / 8)];
  }
  const largeHeap = heapOf({ isLarge: true });
  const sizes = EVERY_SIZE.filter((size) => size <= largeHeap / 8);
  for (const freer of [0, 1]) yield [new Test(runner, largeHeap), freedBy(freer, sizes)];
  // A thread that ends may forget its cache of just one size.
  const { operations } = sweepOf(known.edges.filter((size) => size <= LARGEST_CACHED_EDGE));
  const ending: Operation = { thread: 0, call: 'detach' };
  yield [new Test(runner, heapOf({})), { threads: 1, operations: [...operations, ending] }];
}

async function reportLeak(
  search: CallsSearch,
  test: LeakTest,
  sequence: Sequence,
  loss: SequenceLoss,
): Promise<void> {
  // The quick test alone could end at a sequence that only fills a cache. So the result gets the full test.
  const smallest = await new Shrinker(sequence, async (tried) => {
    const first = freesEveryBlock(tried) ? await test.firstLoss(tried) : undefined;
    return first && first.bytesPerRound >= Math.min(64, loss.bytes / loss.repeats / 8) ? tried : undefined;
  }).shrink();
  const confirmed = await test.findLeak(smallest);
  const { repeats, bytes } = confirmed ?? loss;
  const sign = search.context.settings.allocator.process
    ? 'more was resident'
    : 'less of the heap could be allocated';
  const message = `these calls free every block, but lose memory: after ${formatCount(repeats)} repeats, ${formatBytes(bytes)} ${sign}`;
  search.report(heapFailure('leak', message), confirmed ? smallest : sequence);
}

/** Reports each leak to `search`. Returns the reason if leaks cannot be judged. */
export async function findLeaks(search: CallsSearch): Promise<string | undefined> {
  if (search.isOver) return undefined;
  const { verdict, evidence, warning } = await search.context.runSimplestLoad();
  if (verdict === 'loses') search.failures.push(heapFailure('leak', `${LOST_ON_ONE_THREAD}: ${evidence}`));
  if (verdict !== 'steady') return 'memory is not reused';
  if (warning) return 'freed memory is held back';
  try {
    for (const [test, calls] of leakTests(search)) {
      const sequence = search.withoutFailedKinds(calls, test.heapBytes);
      const loss = await test.findLeak(sequence);
      if (loss) await reportLeak(search, test, sequence, loss);
      if (search.isOver) break;
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof Unmeasurable)) throw error;
    if (error.failure) search.failures.push(error.failure);
    return 'the heap could not be filled';
  }
}
