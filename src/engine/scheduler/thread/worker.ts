import { workerData } from 'node:worker_threads';
import { type Driver, loadDriver } from '../../../allocators/contract.js';
import { InputError } from '../../../util/input-error.js';
import { describe, Fault } from '../../checks/fault.js';
import { sendOutputToStderr } from '../../workers/output.js';
import { Ending, ExecutionState, Word } from '../execution-state.js';
import type { PostedTask, ScheduleFault, ScheduleReply, ScheduleTask, WorkerSetup } from '../messages.js';
import { fixRandomAndClock, intercept } from './intercept.js';
import { sourceIn } from './places.js';
import { TestThread } from './test-thread.js';
import { watchViewsOf } from './views.js';

const setup: WorkerSetup = workerData.data;
const state = new ExecutionState(setup.stateMemory);
let driver: Driver | undefined;

sendOutputToStderr();
intercept();
// The wrappers of `Atomics` add stack frames, and the allocator's own frames must still fit.
Error.stackTraceLimit = 24;

function faultOf(error: unknown, thread: number, doing: string): ScheduleFault {
  if (error instanceof Fault) return { kind: error.kind, thread, message: error.message, ...error.evidence };
  const source = error instanceof Error ? sourceIn(error.stack) : undefined;
  return {
    kind: 'exception',
    thread,
    message: `${doing} threw ${describe(error)}`,
    stack: source && `at ${source}`,
  };
}

export default async function work({ scheduleJson, newHeap, ...rest }: PostedTask): Promise<ScheduleReply> {
  Object.assign(setup, newHeap);
  const task: ScheduleTask = { ...rest, schedule: JSON.parse(scheduleJson) };
  let testThread: TestThread | undefined;
  try {
    fixRandomAndClock(0, task.thread);
    if (task.reload || !driver) driver = await loadDriver(setup.allocator, setup.heapMemory);
    testThread = new TestThread(setup, task, state, driver);
    await testThread.run();
    return {};
  } catch (error) {
    testThread?.stopIntercepting();
    if (Atomics.load(state.words, Word.ending) !== Ending.none) return {};
    state.end(Ending.fault, task.schedule.threads);
    if (error instanceof InputError) return { inputError: error.message };
    return { fault: faultOf(error, task.thread, testThread?.doing ?? 'the import') };
  } finally {
    watchViewsOf(undefined);
  }
}
