// The operations of the limits scenario: extreme sizes, and a heap that fills.
import { ALIGNMENTS, hugeSizes, nudge, OVERFLOWING_PRODUCTS } from '../../../engine/scenarios/edge-cases.js';
import type { Random } from '../../../util/random.js';
import { pick, ScenarioBuilder, type ScenarioSource } from './scenarios.js';
import type { Operation } from './schedule.js';

const LENGTH = 32;
const LIVE_BLOCKS = 5;

/** Gives the size of the next request. For realloc, it gets the block's present size. */
type Sizes = (present?: number) => number;

function smallSizes({ random }: ScenarioBuilder): Sizes {
  return (present) => {
    if (random.percent(6)) return 0;
    return present ? nudge(present, random) : random.skewed(1, 256) + random.below(40);
  };
}

/** A few of these fill the heap. */
function largeSizes({ random, source }: ScenarioBuilder): Sizes {
  const sizes = [0.6, 0.4, 0.24, 0.12].map((share) => Math.floor(share * source.heapBytes));
  return () => (random.percent(25) ? 100 : pick(random, sizes));
}

function impossibleSizes({ random, source }: ScenarioBuilder): Sizes {
  const huge = hugeSizes(source.heapBytes);
  return (present) => (random.percent(present ? 70 : 25) ? pick(random, huge) : 100);
}

function request(thread: number, size: number, random: Random): Operation {
  if (random.percent(65)) return { thread, call: 'malloc', size };
  if (random.percent(30))
    return { thread, call: 'alignedAlloc', argument: pick(random, ALIGNMENTS), size: Math.max(1, size) };
  const [argument, each] = size > 2 ** 30 ? pick(random, OVERFLOWING_PRODUCTS) : [1, size];
  return { thread, call: 'calloc', argument, size: each };
}

export function drawLimitOperations(source: ScenarioSource, threads: number, random: Random): Operation[] {
  const builder = new ScenarioBuilder(source, threads, random);
  const nextSize = pick(random, [smallSizes, smallSizes, largeSizes, impossibleSizes])(builder);
  const live: { block: number; size: number }[] = [];
  for (let op = 0; op < LENGTH; op++) {
    if (random.below(LIVE_BLOCKS) >= live.length) {
      const size = nextSize();
      live.push({ block: builder.allocate(request(random.below(threads), size, random)), size });
    } else if (random.percent(50)) {
      const resized = pick(random, live);
      resized.size = nextSize(resized.size);
      builder.reallocExactly(resized.block, resized.size);
    } else {
      builder.free(random.take(live).block);
    }
  }
  return builder.finish();
}
