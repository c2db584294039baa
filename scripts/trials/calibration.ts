// A worker that measures how much a delay slows the heap. It times whole rounds, with and without the delay in turn.
// It does not use the sampler, because that is what the trials test.
import { parentPort, workerData } from 'node:worker_threads';
import { loadDriver } from '../../dist/allocators/contract.js';
import { parseAllocator } from '../../dist/allocators/registry.js';
import { importBareLoop } from '../../dist/engine/replay/load-loops.js';
import { Replayer } from '../../dist/engine/replay/replayer.js';
import { ControlBlock } from '../../dist/engine/workers/control-block.js';
import { Mailboxes } from '../../dist/engine/workers/mailboxes.js';
import type { Task } from '../../dist/engine/workers/messages.js';
import { planWorkload } from '../../dist/engine/workload/plan.js';
import { loadTraces } from '../../dist/trace/load.js';

const WARM_UP_PAIRS = 40;
const PAIRS = 80;

const workload = planWorkload(await loadTraces([], console.error), {
  threads: 1,
  rounds: 1,
  onSkip: console.error,
});

async function roundTimer(path: string): Promise<() => number> {
  const allocator = parseAllocator(path, { alignment: 8 }, console.error);
  const driver = await loadDriver(allocator, {
    buffer: new SharedArrayBuffer(workload.heapBytes),
  });
  driver.create(1);
  const { calls } = await driver.attach(0);
  const control = new ControlBlock(1);
  // The replay reads only these fields of a task.
  const task = {
    workload,
    threads: 1,
    thread: 0,
    seed: 1,
    crossFree: 0,
    job: { kind: 'bare-replay', pass: 'bare' },
  } as Task;
  const mail = new Mailboxes(Mailboxes.allocate(1, 2), 0, 2, workload.inFlightBytes);
  const context = { task, control, mail, status: control.status(0), reply: {} };
  const { BareLoop } = await importBareLoop(calls);
  const replayer = new Replayer(context, new BareLoop({ calls }, context));
  return () => {
    const start = performance.now();
    replayer.run({ rounds: 1, ms: 0 });
    return performance.now() - start;
  };
}

const [plain, delayed] = [await roundTimer(workerData[0]), await roundTimer(workerData[1])];
const ratios = Array.from({ length: WARM_UP_PAIRS + PAIRS }, () => plain() / delayed());
parentPort?.postMessage(ratios.slice(WARM_UP_PAIRS));
