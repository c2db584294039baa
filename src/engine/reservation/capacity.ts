// Measures an allocator that is too small for a workload, such as a pool or a heap of a few KiB.

import type { Capacity } from '../../allocators/contract.js';
import { MiB } from '../../util/units.js';
import { coordinate } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { withHeap } from '../workload/settings.js';
import type { CapacityJob } from './capacity-job.js';
import { PROBE_TIMEOUT_MS } from './heap-search.js';

const PROBED_HEAP_BYTES = 256 * MiB;
/** No load of the tester's own needs more blocks. */
const ENOUGH_BLOCKS = 16_384;
/** The scaled work uses sizes of which this many fit for each thread, if the allocator has such. */
const BLOCKS_FOR_THREAD = 16;

/** What a workload needs. */
export interface Need {
  readonly largestRequest: number;
  readonly bytes: number;
}

class ProbeFailed extends Error {}

/** 1, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96 and so on: close enough to try each usual size class. */
function sizesBelow(limit: number): number[] {
  const sizes = [1];
  for (let size = 8; size < limit; size += Math.max(8, 2 ** Math.floor(Math.log2(size / 4))))
    sizes.push(size);
  return sizes;
}

/** Each question gets a new heap, because an allocator may never give the memory of one size to another. */
class CapacityProbe {
  constructor(
    private readonly pool: Pool,
    private readonly settings: PassSettings,
    private readonly signal?: AbortSignal,
  ) {}

  /** For each thread in turn: how many blocks of this size it gets. */
  async counts(size: number, enough: number, threads = 1): Promise<readonly number[]> {
    const job: CapacityJob = { kind: 'capacity', pass: 'checked', size, enough };
    const { results, failures } = await coordinate(this.pool, { ...this.settings, threads }, job, {
      signal: this.signal,
    });
    if (failures.length > 0) throw new ProbeFailed();
    return results;
  }

  async serves({ largestRequest, bytes }: Need): Promise<boolean> {
    const enough = Math.ceil(bytes / largestRequest);
    return (await this.counts(largestRequest, enough))[0] === enough;
  }

  /** The largest request up to `max` that an empty heap serves, or 0. */
  async largestRequest(max: number): Promise<number> {
    let [served, refused] = [0, max + 1];
    for (let size = max; served + 1 < refused; size = (served + refused) >>> 1) {
      if (await this.serves({ largestRequest: size, bytes: size })) served = size;
      else refused = size;
    }
    return served;
  }

  async capacity(largestRequest: number, threads: number): Promise<Capacity> {
    const wanted = BLOCKS_FOR_THREAD * threads;
    const fills: { size: number; count: number }[] = [];
    for (let size = largestRequest; size > 0 && !(fills[fills.length - 1]?.count >= wanted); size >>= 1)
      fills.push({ size, count: (await this.counts(size, ENOUGH_BLOCKS))[0] });
    const { size, count } = fills.reduce((best, fill) => (fill.count > best.count ? fill : best));
    const isCounted = count < ENOUGH_BLOCKS;
    // An allocator with one pool for each size may have fewer small blocks than large ones. A count of 0 is
    // ignored: refusing a small size altogether is a fault, which the tests will report.
    const smallerCounts: number[] = [];
    for (const other of isCounted ? sizesBelow(size) : [])
      smallerCounts.push(...(await this.counts(other, count + 1)));
    const countsAlike = async (): Promise<boolean> =>
      [...smallerCounts, ...(await this.counts(size, ENOUGH_BLOCKS, 2))].every((other) => other === count);
    return {
      largestRequest,
      usualRequest: size,
      blocks: isCounted ? Math.min(count, ...smallerCounts.filter((other) => other > 0)) : Infinity,
      isPlainPool: isCounted && size === largestRequest && (await countsAlike()),
    };
  }
}

/**
 * Undefined if the allocator can serve `need`, if a larger heap would help it, or if it fails: the tests then show
 * that. `settings` gives the heap's size only if that is fixed.
 */
export async function capacityBelow(
  need: Need,
  pool: Pool,
  settings: PassSettings,
  signal?: AbortSignal,
): Promise<Capacity | undefined> {
  const { allocator, workload, timeoutMs, threads } = settings;
  const quiet = {
    ...settings,
    allocator: { ...allocator, quiet: true },
    timeoutMs: Math.min(timeoutMs, PROBE_TIMEOUT_MS),
  };
  const probeOn = (bytes: number): CapacityProbe => new CapacityProbe(pool, withHeap(quiet, bytes), signal);
  const probe = probeOn(workload.isHeapFixed ? workload.heapBytes : PROBED_HEAP_BYTES);
  try {
    if (await probe.serves(need)) return undefined;
    const largestRequest = await probe.largestRequest(need.largestRequest);
    if (largestRequest === 0) return undefined;
    if (!workload.isHeapFixed && (await probeOn(4 * PROBED_HEAP_BYTES).serves(need))) return undefined;
    return await probe.capacity(largestRequest, threads);
  } catch (error) {
    if (error instanceof ProbeFailed) return undefined;
    throw error;
  }
}
