// What is explored: an allocator, the size of its heap, and the schedules to try.

import type { CompileOptions } from '../../allocators/c/build/settings.js';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf, isGiven } from '../../allocators/registry.js';
import { mayBeOutOfMemory } from '../../engine/checks/null-result.js';
import { chooseHeap, type HeapChoice } from '../../engine/reservation/heap-search.js';
import { drawInterleaving, drawSchedule, MIN_PATIENCE, seedOf } from '../../engine/scheduler/draw.js';
import type { Schedule } from '../../engine/scheduler/schedule.js';
import { ScheduleRunner } from '../../engine/scheduler/schedule-runner.js';
import { type TraceSource, widestOperations } from '../../engine/sequences/trace-shapes.js';
import { NODE_HOST } from '../../engine/workers/host.js';
import { loadTraces } from '../../trace/load.js';
import type { Trace } from '../../trace/trace.js';
import { InputError } from '../../util/input-error.js';
import { Random } from '../../util/random.js';
import { KiB, MiB } from '../../util/units.js';
import type { Warn } from '../../util/warnings.js';
import { alignmentAmong, allocatorFor, compileOptionsOf } from '../common/allocator.js';
import { type Scaled, scaleToAllocator } from '../common/scaling.js';
import type { ExploreOptions, ExploreRun } from './options.js';
import { readSaved } from './saved.js';

export interface ExploreTarget extends HeapChoice {
  /** The allocator's name or path, as the user or the saved failure gives it. */
  readonly name: string;
  readonly allocator: AllocatorSpec;
  /** The flags for C, as the user or the saved failure gives them. */
  readonly compileOptions: CompileOptions;
  /** The kind of the saved failure, in a replay. */
  readonly savedKind?: string;
  scheduleAt(index: number): Schedule;
}

/**
 * The heap for an allocator that may be filled. It is so small that splitting, merging, growing and running out all happen.
 */
const SMALL_HEAP_BYTES = 64 * KiB;
/** The heap is cleared before each schedule, so any other allocator starts with a small one too. */
const FIRST_HEAP_BYTES = 8 * MiB;
const LARGEST_REQUEST = 128 * KiB;
const PROBE_TIMEOUT_MS = 1000;

/** Few allocators get requests that fill the heap, because one might never reuse memory. */
function traceSource(
  traces: readonly Trace[],
  allocator: AllocatorSpec,
  heapBytes: number,
  crossFree?: number,
): TraceSource {
  const { canFillHeap, canDetachEarly = false } = backendOf(allocator);
  const { capacity } = allocator;
  const largestRequest =
    capacity?.usualRequest ?? Math.min(LARGEST_REQUEST, Math.floor(heapBytes / (canFillHeap ? 8 : 512)));
  return {
    traces,
    heapBytes,
    alignment: allocator.alignment,
    largestRequest,
    crossFree,
    earlyDetach: canDetachEarly,
    capacity,
  };
}

/** The probe is the widest sequence, run without thread switches. It does not depend on the user's seed. */
async function heapFor(
  allocator: AllocatorSpec,
  traces: readonly Trace[],
  given: ExploreOptions,
): Promise<HeapChoice> {
  if (backendOf(allocator).canFillHeap) return { heapBytes: SMALL_HEAP_BYTES };
  return chooseHeap(FIRST_HEAP_BYTES, given.threads ?? 3, async (bytes, threads) => {
    // The heap that is chosen will be up to twice as large, and so will its requests.
    const operations = widestOperations(
      traceSource(traces, allocator, 2 * bytes, 0),
      threads,
      new Random(0, 0),
    );
    const schedule: Schedule = {
      seed: 0,
      threads,
      operations,
      patience: MIN_PATIENCE,
      plainAccesses: false,
      strategy: { kind: 'script' },
    };
    const runner = new ScheduleRunner(allocator, bytes, PROBE_TIMEOUT_MS, given.signal);
    const { fault } = await runner.run(schedule, { renew: 'heap' }).finally(() => runner.stop());
    return !mayBeOutOfMemory(fault);
  });
}

function exploredAllocator(
  name: string,
  options: ExploreOptions,
  threads: number,
  warn: Warn,
): AllocatorSpec {
  if (options.native)
    throw new InputError(
      'explore cannot switch threads inside native code: leave out --native, and the file is explored as WebAssembly',
    );
  const allocator = allocatorFor(name, { ...options, instrumented: true }, threads, warn);
  if (!backendOf(allocator).canSwitchThreads) {
    throw new InputError(
      `explore cannot switch threads inside ${name}, which is already compiled: give it the .c file`,
    );
  }
  return allocator;
}

/** A schedule does not need a block for each thread, so the threads stay as they are. */
async function scaled(
  allocator: AllocatorSpec,
  given: ExploreOptions,
  warn: Warn,
): Promise<Omit<Scaled, 'threads'>> {
  const { traces: paths = [], heapSize, signal } = given;
  const host = NODE_HOST;
  const traces = (await loadTraces(paths, warn)).filter(({ largestRequest }) => largestRequest > 0);
  if (traces.length === 0) throw new InputError('nothing to explore: no trace asks for any memory');
  if (backendOf(allocator).canFillHeap) return { allocator, traces };
  const pool = host.newPool(2);
  const options = { traces: paths, heapSize, signal, host, threads: 1, timeoutMs: PROBE_TIMEOUT_MS };
  return scaleToAllocator(pool, allocator, traces, options, warn).finally(() => pool.stop());
}

export async function searchTarget(given: ExploreRun, warn: Warn): Promise<ExploreTarget> {
  const { allocator: name, seed, scenarios } = given;
  const { allocator, traces } = await scaled(
    exploredAllocator(name, given, given.threads ?? 1, warn),
    given,
    warn,
  );
  const heapBytes = given.heapSize ?? (allocator.capacity ? undefined : backendOf(allocator).poolBytes);
  const heap = heapBytes ? { heapBytes } : await heapFor(allocator, traces, given);
  const source = traceSource(traces, allocator, heap.heapBytes, given.crossFree);
  return {
    name,
    allocator,
    compileOptions: compileOptionsOf(given),
    ...heap,
    scheduleAt: (at) => drawSchedule(seedOf(seed, at), source, given.threads, scenarios),
  };
}

/**
 * Runs the saved schedule, and then other schedules of the same operations. An edit of the allocator can move
 * the scheduling points, so that the saved schedule passes although the bug is still there.
 */
export async function replayTarget(path: string, given: ExploreOptions, warn: Warn): Promise<ExploreTarget> {
  const fixed = {
    'a trace': given.traces?.[0],
    '--scenario': given.scenarios?.[0],
    '--seed': given.seed,
    '--threads': given.threads,
    '--cross-free': given.crossFree,
  };
  for (const [what, value] of Object.entries(fixed)) {
    if (value !== undefined)
      throw new InputError(`--replay takes its operations from the file, so ${what} cannot go with it`);
  }
  const saved = await readSaved(path);
  const { seed, threads, operations, patience, plainAccesses, atLimits } = saved;
  const name = given.allocator ?? saved.allocator;
  const inherited = name === saved.allocator ? saved : undefined;
  const settings = {
    ...inherited?.compile,
    ...Object.fromEntries(Object.entries(compileOptionsOf(given)).filter(([, value]) => isGiven(value))),
    align: given.align ?? alignmentAmong([saved.allocator], name, saved.align),
    layout: given.layout ?? inherited?.layout ?? undefined,
    threadCache: given.threadCache ?? inherited?.threadCache ?? undefined,
  };
  const script: Schedule = {
    seed,
    threads,
    operations,
    patience,
    plainAccesses,
    atLimits,
    strategy: { kind: 'script' },
  };
  const heapSize = given.heapSize ?? saved.heapSize;
  // A pool's capacity decides which null results are failures.
  const { allocator } = await scaled(
    exploredAllocator(name, settings, threads, warn),
    { ...given, heapSize },
    () => {},
  );
  const isRefusalTested = saved.failure.kind === 'null-result' && !allocator.capacity?.isPlainPool;
  return {
    name,
    allocator: isRefusalTested ? { ...allocator, capacity: undefined } : allocator,
    compileOptions: compileOptionsOf(settings),
    heapBytes: heapSize,
    savedKind: saved.failure.kind,
    scheduleAt: (at) => (at === 0 ? script : drawInterleaving(seedOf(seed, at), script)),
  };
}
