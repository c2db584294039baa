// Thread 0 has the other threads terminated while they work, and reclaims each. It makes no call while a thread is
// being terminated, so it cannot be stuck behind that thread's lock.

import { Random } from '../../util/random.js';
import { sum } from '../../util/statistics.js';
import { GiB, plural } from '../../util/units.js';
import { type Block, NO_BLOCK } from '../checks/checked-calls.js';
import { Fault, unusableResult } from '../checks/fault.js';
import { sampleSizes } from '../growth/loads.js';
import type { Job } from '../jobs.js';
import type { Failure } from '../result.js';
import { Activity } from '../workers/control-block.js';
import { Session, type WorkerContext, watched } from '../workers/session.js';
import { type SyntheticCounts, type WatchedCalls, watchedCalls } from '../workers/watched-calls.js';
import type { Scenario, ScenarioRound } from './scenario.js';

interface KillJob extends Job<KillResult> {
  readonly kind: 'kill';
  readonly pass: 'checked';
  readonly shadowMemory: SharedArrayBuffer;
  readonly sizes: readonly number[];
  readonly tableMemory: SharedArrayBuffer;
}

interface KillResult extends SyntheticCounts {
  /** Thread 0 reports these two. Both are 0 if the allocator has no `reclaim`. */
  readonly terminations: number;
  readonly insideCalls: number;
}

/** Only these slots hold checked blocks. The others keep a thread inside the allocator for most of its time. */
const CHECKED_SLOTS = 4;
/** Before a termination, each thread makes this many more steps. That shows that the heap still works. */
const STEPS_BETWEEN = 2000;
/** Beyond `min`, more threads are terminated until `insideCalls` of them were inside a call. */
const TERMINATIONS = { min: 16, max: 32, insideCalls: 8 };

const SLOTS = 64;
const SLOT_WORDS = 3;
/** Each thread's row starts with these words. */
const Word = { mayStart: 0, steps: 1, firstSlot: 2 } as const;
const ROW_WORDS = Word.firstSlot + SLOTS * SLOT_WORDS;

/** One thread's live blocks and progress, in shared memory, so that they can be read after it was terminated. */
class BlockTable {
  private readonly words: Uint32Array;

  static allocate(threads: number): SharedArrayBuffer {
    return new SharedArrayBuffer(4 * threads * ROW_WORDS);
  }

  constructor(memory: SharedArrayBuffer, thread: number) {
    this.words = new Uint32Array(memory, 4 * thread * ROW_WORDS, ROW_WORDS);
  }

  /** Empties the slot. If the thread is terminated before it puts a block back, that block is lost. */
  take(slot: number): Block {
    const at = Word.firstSlot + slot * SLOT_WORDS;
    const ptr = Atomics.exchange(this.words, at, 0);
    return ptr === 0 ? NO_BLOCK : { ptr, size: this.words[at + 1], key: this.words[at + 2] | 0 };
  }

  /** The address is written last, because it marks the slot as valid. */
  put(slot: number, { ptr, size, key }: Block): void {
    const at = Word.firstSlot + slot * SLOT_WORDS;
    this.words[at + 1] = size;
    this.words[at + 2] = key;
    Atomics.store(this.words, at, ptr);
  }

  get steps(): number {
    return Atomics.load(this.words, Word.steps);
  }

  countStep(): void {
    this.words[Word.steps]++;
  }

  /** False from just before a termination until the reclaim is done. The next thread waits for that. */
  get mayStart(): boolean {
    return Atomics.load(this.words, Word.mayStart) === 1;
  }

  set mayStart(value: boolean) {
    Atomics.store(this.words, Word.mayStart, Number(value));
  }
}

function freeSlot({ calls }: WatchedCalls, table: BlockTable, slot: number): void {
  calls.freeAll([table.take(slot)]);
}

/** A block of size 0 has no pattern, so freeing it checks nothing. */
function uncheckedBlock({ calls, run }: WatchedCalls, size: number): Block {
  const ptr = run('malloc', () => calls.handle.calls.malloc(size));
  if (!(ptr > 0)) throw unusableResult(`malloc(${size})`, ptr);
  return { ptr, size: 0, key: 0 };
}

/** Allocates and frees at random, until thread 0 says that the job is over. */
function work({ task, control, status }: WorkerContext, job: KillJob, watchedCalls: WatchedCalls): void {
  const { calls, run } = watchedCalls;
  const table = new BlockTable(job.tableMemory, task.thread);
  const random = new Random(task.seed + table.steps, task.thread);
  const supervisor = new BlockTable(job.tableMemory, 0);
  for (; supervisor.steps === 0; table.countStep()) {
    const slot = random.below(SLOTS);
    const size = job.sizes[random.below(job.sizes.length)];
    const block = table.take(slot);
    if (block === NO_BLOCK)
      table.put(slot, slot < CHECKED_SLOTS ? calls.malloc(size) : uncheckedBlock(watchedCalls, size));
    else if (slot < CHECKED_SLOTS && random.percent(25)) table.put(slot, calls.realloc(block, size));
    else if (slot < CHECKED_SLOTS) calls.free(block);
    else run('free', () => calls.handle.calls.free(block.ptr));
    control.pauseOrAbort(status);
  }
  for (let slot = 0; slot < SLOTS; slot++) freeSlot(watchedCalls, table, slot);
}

function awaitProgress({ control, status }: WorkerContext, tables: readonly BlockTable[]): void {
  const goals = tables.map(({ steps }) => steps + STEPS_BETWEEN);
  while (tables.some(({ steps }, at) => steps < goals[at])) control.nap(status);
}

/** The blocks that an ended thread had handed out must still be intact. */
function freeOrphans(watchedCalls: WatchedCalls, table: BlockTable, thread: number): void {
  try {
    for (let slot = 0; slot < SLOTS; slot++) freeSlot(watchedCalls, table, slot);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw new Fault(error.kind, `after reclaim(${thread}), ${error.message}`, error.evidence);
  }
}

async function supervise(
  { context, handle }: Session,
  job: KillJob,
  watchedCalls: WatchedCalls,
): Promise<{ terminations: number; insideCalls: number }> {
  const { task, control, status } = context;
  const [own, ...tables] = Array.from(
    { length: task.threads },
    (_, thread) => new BlockTable(job.tableMemory, thread),
  );
  let [terminations, insideCalls] = [0, 0];
  while (
    terminations < TERMINATIONS.min ||
    (insideCalls < TERMINATIONS.insideCalls && terminations < TERMINATIONS.max)
  ) {
    awaitProgress(context, tables);
    const thread = 1 + (terminations++ % tables.length);
    const table = tables[thread - 1];
    table.mayStart = false;
    if (control.terminate(thread, status) > Activity.attach) insideCalls++;
    await watched(context, Activity.reclaim, () => handle.reclaim?.(thread));
    // The thread's blocks stay live while the others go on, so a block that reclaim has freed shows as an overlap.
    awaitProgress(
      context,
      tables.filter((other) => other !== table),
    );
    freeOrphans(watchedCalls, table, thread);
    table.mayStart = true;
  }
  awaitProgress(context, tables);
  own.countStep();
  return { terminations, insideCalls };
}

export async function run(context: WorkerContext, job: KillJob): Promise<void> {
  const { task, control, status } = context;
  const table = new BlockTable(job.tableMemory, task.thread);
  while (task.isReplacement && !table.mayStart) control.nap(status);
  const session = await (task.isReplacement ? Session.join : Session.open)<KillResult>(context);
  const calls = watchedCalls(session, job.shadowMemory);
  let tally = { terminations: 0, insideCalls: 0 };
  try {
    if (session.handle.reclaim && task.thread === 0) tally = await supervise(session, job, calls);
    else if (session.handle.reclaim) work(context, job, calls);
  } finally {
    session.report({ ...calls.counts(), ...tally });
  }
  await session.close({ mayLoseBlocks: true });
}

function withHint(failure: Failure): Failure {
  if (failure.kind !== 'hang') return failure;
  return {
    ...failure,
    message: `${failure.message}; reclaim must release the locks of the terminated thread`,
  };
}

export const scenario: Scenario = {
  notInProcess: 'a native thread cannot be ended safely from outside',
  // One thread reclaims, and one keeps working while another is terminated.
  minThreads: 3,
  async runRound(context): Promise<ScenarioRound> {
    const { results, failures } = await context.onEnoughHeap(GiB, (settings) => {
      const sizes = sampleSizes(settings, settings.workload.heapBytes);
      const tableMemory = BlockTable.allocate(settings.threads);
      return context.runJob(
        settings,
        (shadowMemory): KillJob => ({ kind: 'kill', pass: 'checked', sizes, shadowMemory, tableMemory }),
      );
    });
    const terminations = sum(results.map((result) => result.terminations));
    if (failures.length === 0 && terminations === 0)
      return { note: 'the allocator has no reclaim()', counts: [], failures, skipped: true };
    const insideCalls = sum(results.map((result) => result.insideCalls));
    const note = `${plural(terminations, 'thread')} ended, ${insideCalls} inside a call`;
    return { note, counts: results, failures: failures.map(withHint) };
  },
};
