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
async function count(bench: Bench, allocator: AllocatorSpec): Promise<Sharing | undefined> {
  return (await bench.count(allocator, 'sharing', countSharing)) as Sharing | undefined;
}

export function countUncached(bench: Bench, allocator: AllocatorSpec): Promise<Sharing | undefined> {
  return count(bench, withoutCache(allocator));
}

export interface Counts {
  /** Empty if the allocator fails. */
  readonly counted: CountedLayout[];
  /** Of the usual layout. Undefined if its cache is off. */
  readonly cached?: Sharing;
}

/** A count uses only one core at a time, so each layout's two counts run side by side. */
export async function countLayouts(
  bench: Bench,
  layouts: readonly Layout[],
  usual: Layout,
  { onProgress }: SweepOptions,
): Promise<Counts> {
  const counted: CountedLayout[] = [];
  for (const layout of layouts) {
    onProgress?.({ stage: 'counting', fraction: counted.length / (layouts.length + 1) });
    const [sharing, holds] = await Promise.all([
      countUncached(bench, layout.allocator),
      bench.count(withoutCache(layout.allocator), 'work', countHolds),
    ]);
    if (!sharing || !holds || bench.failure) return { counted: [] };
    counted.push({ ...layout, sharing, bottleneck: bottleneckOf(sharing, holds) });
  }
  return { counted, cached: usual.allocator.threadCache ? await count(bench, usual.allocator) : undefined };
}
