// A worker that measures what a planted delay costs: whole rounds of the bare replay, with and without it
// in turn, by the wall clock. It uses nothing of the gate's, which must not set its own test.
import { parentPort, workerData } from 'node:worker_threads';
import { freshImport } from '../dist/allocators/fresh-import.js';
import { kindOf, parseAllocator } from '../dist/allocators/registry.js';
import { Mailboxes } from '../dist/engine/replay/mailboxes.js';
import { Replayer } from '../dist/engine/replay/replayer.js';
import { planWorkload } from '../dist/engine/replay/workload.js';
import { ControlBlock } from '../dist/engine/workers/control-block.js';
import { loadTraces } from '../dist/trace/load.js';

const WARM_UP_PAIRS = 30;
const PAIRS = 60;
const ONE_ROUND = { rounds: 1, ms: 0, maxRounds: 1 };

const allocator = parseAllocator(workerData.allocator, { alignment: 8 }, console.error);
const workload = planWorkload(await loadTraces([], console.error), { threads: 1, rounds: 1 });

async function roundTimer(delay) {
  process.env.GATE_DELAY = String(delay);
  const driver = await kindOf(allocator).load(allocator, {
    buffer: new SharedArrayBuffer(workload.heapBytes),
  });
  driver.create(1);
  const { calls } = await driver.attach(0);
  const control = new ControlBlock(1);
  const task = { workload, threads: 1, thread: 0, seed: 1, job: { kind: 'throughput' } };
  const mail = new Mailboxes(Mailboxes.allocate(1, 2), 0, 2, workload.inFlightBytes);
  const context = { task, control, mail, status: control.status(0) };
  const { BareLoop } = await freshImport(new URL('../dist/engine/replay/bare-loop.js', import.meta.url));
  const replayer = new Replayer(context, new BareLoop(calls, context));
  return () => {
    const start = performance.now();
    replayer.run(ONE_ROUND);
    return performance.now() - start;
  };
}

const [plain, delayed] = [await roundTimer(0), await roundTimer(workerData.delay)];
const ratios = Array.from({ length: WARM_UP_PAIRS + PAIRS }, () => plain() / delayed());
parentPort.postMessage(ratios.slice(WARM_UP_PAIRS));
