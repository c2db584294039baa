// With no trace named, an allocator that is too small for the packaged traces gets work of its own size.

import { type AllocatorSpec, type Capacity, liveBlocksFor } from '../../allocators/contract.js';
import { capacityBelow } from '../../engine/reservation/capacity.js';
import type { PassSettings } from '../../engine/workers/host.js';
import type { Pool } from '../../engine/workers/pool.js';
import { planWorkload } from '../../engine/workload/plan.js';
import { TraceBuilder } from '../../trace/builder.js';
import type { Trace } from '../../trace/trace.js';
import { Random } from '../../util/random.js';
import { formatCount, MiB, plural } from '../../util/units.js';
import type { Warn } from '../../util/warnings.js';

/** A larger `--heap-size` holds some of the packaged traces, and the others are skipped. */
const SMALL_HEAP_BYTES = MiB;
const SCALED_OPS = 8000;

export interface Scaled {
  readonly allocator: AllocatorSpec;
  readonly traces: readonly Trace[];
  readonly threads: number;
}

type ScalingOptions = Pick<PassSettings, 'threads' | 'timeoutMs' | 'host'> & {
  readonly traces?: readonly string[];
  readonly heapSize?: number;
  readonly signal?: AbortSignal;
};

/** A realloc may hold two blocks for a moment, so it comes only while the trace has room for one more. */
function scaledTrace(largest: number, maxLive: number): Trace {
  const random = Random.forTrace(0);
  const builder = new TraceBuilder('scaled.rep');
  const live: number[] = [];
  for (let id = 0; id < SCALED_OPS - live.length; id++) {
    const size = random.percent(30) ? largest : random.between(1, largest);
    if (live.length === maxLive || (live.length > 0 && random.percent(45))) builder.free(random.take(live));
    else if (live.length > 0 && random.percent(10)) builder.realloc(random.pick(live), size);
    else builder.malloc(live[live.push(id) - 1], size);
  }
  for (const id of live) builder.free(id);
  return builder.finish(1);
}

function describe({ largestRequest, usualRequest, blocks, isPlainPool }: Capacity): string {
  const size = `${isPlainPool ? '' : 'each size up to '}${formatCount(usualRequest)}`;
  const room = blocks < Infinity ? `, and has room for ${plural(blocks, 'block')} of ${size}` : '';
  return `the allocator is too small for the packaged traces, so it gets smaller work: it served requests of up to ${formatCount(largestRequest)} bytes${room}`;
}

/** `traces` are those that `options` name. They and the allocator are returned as they are, unless they are scaled. */
export async function scaleToAllocator(
  pool: Pool,
  allocator: AllocatorSpec,
  traces: readonly Trace[],
  options: ScalingOptions,
  warn: Warn,
): Promise<Scaled> {
  const { threads, heapSize = Infinity, timeoutMs, host, signal } = options;
  const isHeapSmall = heapSize <= SMALL_HEAP_BYTES;
  const mayBeSmall = !allocator.process && (isHeapSmall || allocator.options.path !== undefined);
  if (options.traces?.length || !mayBeSmall) return { allocator, traces, threads };
  const planned = planWorkload(traces, { threads, rounds: 1, onSkip: () => {} });
  const need = {
    largestRequest: Math.max(...traces.map(({ largestRequest }) => largestRequest)),
    bytes: Math.min(2 * planned.worstCaseBytes, isHeapSmall ? Infinity : heapSize / 4),
  };
  const workload = { ...planned, traces: [], heapBytes: heapSize, isHeapFixed: heapSize < Infinity };
  const settings = { allocator, workload, threads, timeoutMs, host, seed: 0, crossFree: 0 };
  const capacity = await capacityBelow(need, pool, settings, signal);
  if (!capacity) return { allocator, traces, threads };
  const fewer = Math.min(threads, capacity.blocks);
  warn(describe(capacity));
  return {
    allocator: { ...allocator, capacity },
    traces: [scaledTrace(capacity.usualRequest, Math.min(256, liveBlocksFor(capacity, fewer)))],
    threads: fewer,
  };
}
