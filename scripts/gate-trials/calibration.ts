// A worker that measures how much an added delay slows the heap. It times whole rounds of the bare replay,
// with and without the delay in turn. It does not use the gate's timing code, because that is what the
// trials test.

import { parentPort, workerData } from 'node:worker_threads';
import { freshImport } from '../../dist/allocators/fresh-import.js';
import { kindOf, parseAllocator } from '../../dist/allocators/registry.js';
import { Mailboxes } from '../../dist/engine/replay/mailboxes.js';
import { Replayer } from '../../dist/engine/replay/replayer.js';
import { planWorkload } from '../../dist/engine/replay/workload.js';
import { ControlBlock } from '../../dist/engine/workers/control-block.js';
import type { Task } from '../../dist/engine/workers/messages.js';
import { loadTraces } from '../../dist/trace/load.js';

export interface CalibrationData {
  readonly allocator: string;
  readonly delay: number;
}

const WARM_UP_PAIRS = 30;
const PAIRS = 60;
const ONE_ROUND = { rounds: 1, ms: 0, maxRounds: 1 };

const data: CalibrationData = workerData;
const allocator = parseAllocator(data.allocator, { alignment: 8 }, console.error);
const workload = planWorkload(await loadTraces([], console.error), {
  threads: 1,
  rounds: 1,
  onSkip: console.error,
});

async function roundTimer(delay: number): Promise<() => number> {
  process.env.GATE_DELAY = String(delay);
  const driver = await kindOf(allocator).load(allocator, {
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
    job: { kind: 'throughput' },
  } as Task;
  const mail = new Mailboxes(Mailboxes.allocate(1, 2), 0, 2, workload.inFlightBytes);
  const context = { task, control, mail, status: control.status(0) };
  const { BareLoop } = await freshImport<typeof import('../../dist/engine/replay/bare-loop.js')>(
    new URL('../../dist/engine/replay/bare-loop.js', import.meta.url),
  );
  const replayer = new Replayer(context, new BareLoop(calls, context));
  return () => {
    const start = performance.now();
    replayer.run(ONE_ROUND);
    return performance.now() - start;
  };
}

const [plain, delayed] = [await roundTimer(0), await roundTimer(data.delay)];
const ratios = Array.from({ length: WARM_UP_PAIRS + PAIRS }, () => plain() / delayed());
parentPort?.postMessage(ratios.slice(WARM_UP_PAIRS));
