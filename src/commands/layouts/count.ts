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
  /** With the cache on; undefined if the allocator has none. */
  readonly cached?: Sharing;
  readonly bottleneck?: Bottleneck;
}

/** Undefined if the allocator fails. A built-in allocator can always be counted. */
export async function countWith(
  bench: Bench,
  base: AllocatorSpec,
  threadCache: boolean,
): Promise<Sharing | undefined> {
  const allocator = base.threadCache === undefined ? base : { ...base, threadCache };
  return (await bench.count(allocator, `cache ${threadCache}`, countSharing)) as Sharing | undefined;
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
    const { allocator } = layout;
    const hasCache = allocator.threadCache !== undefined;
    const uncached = hasCache ? { ...allocator, threadCache: false } : allocator;
    const [sharing, cached, holds] = await Promise.all([
      countWith(bench, allocator, false),
      hasCache ? countWith(bench, allocator, true) : undefined,
      bench.count(uncached, 'work', countHolds),
    ]);
    if (!sharing || !holds || bench.failure) return [];
    counted.push({ ...layout, sharing, cached, bottleneck: bottleneckOf(sharing, holds) });
  }
  return counted;
}
