// Counts the contention under each layout. The ranking and the recommendation rest on this alone.

import type { AllocatorSpec } from '../../allocators/contract.js';
import {
  type Bottleneck,
  bottleneckOf,
  countHolds,
  countSharing,
  type Sharing,
} from '../../engine/measure/sharing/count.js';
import type { Bench } from '../common/sweep/bench.js';
import type { SweepOptions } from '../common/sweep/options.js';
import type { Layout } from './candidates.js';

export interface CountedLayout extends Layout {
  /** With the thread cache off, so that every call goes to the class locks. */
  readonly sharing: Sharing;
  readonly bottleneck?: Bottleneck;
}

function withoutCache(allocator: AllocatorSpec): AllocatorSpec {
  return allocator.threadCache ? { ...allocator, threadCache: false } : allocator;
}

/** Undefined if the allocator fails. A built-in allocator can always be counted. */
export async function countUncached(bench: Bench, allocator: AllocatorSpec): Promise<Sharing | undefined> {
  return (await bench.count(withoutCache(allocator), 'sharing', countSharing)) as Sharing | undefined;
}

/** Undefined if the allocator fails, or if its cache is off. */
export async function countCached(bench: Bench, { allocator }: Layout): Promise<Sharing | undefined> {
  if (!allocator.threadCache) return undefined;
  return (await bench.count(allocator, 'cached', countSharing)) as Sharing | undefined;
}

/** Empty if the allocator fails. Only one thread of a count runs at a time, so two counts run side by side. */
export async function countLayouts(
  bench: Bench,
  layouts: readonly Layout[],
  { onProgress }: SweepOptions,
): Promise<CountedLayout[]> {
  const counted: CountedLayout[] = [];
  for (const layout of layouts) {
    onProgress?.({ stage: 'counting', fraction: counted.length / layouts.length });
    const [sharing, holds] = await Promise.all([
      countUncached(bench, layout.allocator),
      bench.count(withoutCache(layout.allocator), 'work', countHolds),
    ]);
    if (!sharing || !holds || bench.failure) return [];
    counted.push({ ...layout, sharing, bottleneck: bottleneckOf(sharing, holds) });
  }
  return counted;
}
