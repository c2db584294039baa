import type { Driver, TraceCalls, WordName } from '../../../allocators/contract.js';
import { Random, seedCrypto } from '../../../util/random.js';
import { formatAddress } from '../../../util/units.js';
import type { Job, RunLimits } from '../../jobs.js';
import { BareLoop } from '../../replay/bare-loop.js';
import { ObservedCalls } from '../../replay/observed-calls.js';
import { Replayer } from '../../replay/replayer.js';
import { fixRandomAndClock, intercept, routeAtomics, type View } from '../../scheduler/thread/intercept.js';
import { addressOf, PRIVATE_WORD, sourceIn, TESTER_LOCK } from '../../scheduler/thread/places.js';
import { routePlainAccesses, watchViewsOf } from '../../scheduler/thread/views.js';
import { Session, type WorkerContext } from '../../workers/session.js';
import { WordCounter, type WordUse } from './word-counter.js';

/** All threads replay the workload in fixed turns, and count their atomic writes at each address. */
export interface SharingJob extends Job<SharingResult> {
  readonly kind: 'count-sharing';
  readonly pass: 'bare';
  readonly splitsTraces: true;
  /** Of both kinds of round together. */
  readonly limits: RunLimits;
  readonly warmUpRounds: number;
  /** Also counts the plain accesses of JavaScript as work. That is about twenty times slower. */
  readonly countsWork: boolean;
  /** For the LiveBytes. */
  readonly sizeMemory: SharedArrayBuffer;
}

export interface SharingResult {
  readonly calls: number;
  readonly work: number;
  readonly peakLiveBytes: number;
  /** Only this thread's busiest words have a name. */
  readonly words: readonly (Omit<WordUse, 'origin'> & {
    readonly address: number;
    readonly named?: WordName;
  })[];
}

/** Short turns let blocks cross between the threads as soon as they would on several cores. */
const TURN_OPS = 1024;
/** More than the locks of the finest layout. */
const NAMED_WORDS = 512;

/** Tells the counter where each call ends, and follows the live bytes of all threads. */
class CountedCalls extends ObservedCalls {
  peakLiveBytes = 0;
  /** The size of the block at each multiple of 8. The entry of null holds their sum. */
  private readonly sizes: Uint32Array;

  constructor(
    handle: TraceCalls,
    private readonly counter: WordCounter,
    sizeMemory: SharedArrayBuffer,
  ) {
    super(handle);
    this.sizes = new Uint32Array(sizeMemory);
  }

  protected afterCall(freed: number, ptr: number | undefined, size: number): void {
    this.counter.call++;
    this.setSize(freed, 0);
    this.setSize(ptr ?? 0, size);
  }

  private setSize(ptr: number, size: number): void {
    const { sizes } = this;
    if (!(ptr >= 8 && ptr >>> 3 < sizes.length)) return;
    sizes[0] += size - sizes[ptr >>> 3];
    sizes[ptr >>> 3] = size;
    this.peakLiveBytes = Math.max(this.peakLiveBytes, sizes[0]);
  }
}

function nameOf(driver: Driver, address: number, { origin }: WordUse): WordName {
  const known = driver.wordAt?.(address);
  if (known) return known;
  const source = sourceIn(origin?.stack, driver);
  const place = source ? `${formatAddress(address)} (${source})` : formatAddress(address);
  const name = address === TESTER_LOCK ? 'global' : (driver.variableAt?.(address) ?? place);
  return { name, minSize: 0, maxSize: 0 };
}

/** Replaces `Atomics` and the clocks for good, so the thread can afterwards run only more jobs of this kind. */
export async function run(context: WorkerContext, job: SharingJob): Promise<void> {
  const { memory, thread } = context.task;
  const counter = new WordCounter();
  intercept();
  fixRandomAndClock(0, thread);
  seedCrypto(new Random(0, thread));
  watchViewsOf(job.countsWork ? memory.buffer : undefined);
  // Threads attach in a fixed order too, because that may decide which arena each gets.
  const session = await Session.open<SharingResult>(context, { inOrder: true });
  const calls = new CountedCalls(session.handle, counter, job.sizeMemory);
  const replayer = new Replayer(context, new BareLoop(calls, context));
  // Timing sees a warm heap too. A new one takes its lock for growth far more often, and has no thread caches yet.
  replayer.runInTurns(job.warmUpRounds, TURN_OPS);
  const firstCall = counter.call;
  // Reading a view's buffer is slow, so each view's address is looked up once.
  const starts = new WeakMap<View, number>();
  routePlainAccesses(() => counter.work++);
  routeAtomics((call) => {
    const { view, index } = call;
    let start = starts.get(view);
    if (start === undefined) {
      start = addressOf(memory, view, 0);
      starts.set(view, start);
    }
    if (start === PRIVATE_WORD) return call.native(view, index, call.first, call.second);
    return counter.perform(call, start === TESTER_LOCK ? start : start + index * view.BYTES_PER_ELEMENT);
  });
  try {
    replayer.runInTurns(job.limits.rounds - job.warmUpRounds, TURN_OPS);
  } finally {
    routeAtomics(undefined);
    routePlainAccesses(undefined);
  }
  const busiestFirst = [...counter.words].sort(([, a], [, b]) => b.takes - a.takes);
  const words = busiestFirst.map(([address, use], rank) => {
    const { takes, releases, heldWork } = use;
    const named = rank < NAMED_WORDS ? nameOf(session.driver, address, use) : undefined;
    return { address, takes, releases, heldWork, named };
  });
  session.report({
    calls: counter.call - firstCall,
    work: counter.work,
    peakLiveBytes: calls.peakLiveBytes,
    words,
  });
  await session.close();
}
