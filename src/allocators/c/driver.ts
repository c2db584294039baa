import type { AllocatorModule, AllocatorSpec, Driver, HeapFacts, HeapMemory } from '../contract.js';
import { freshImport } from '../fresh-import.js';
import { singleThreadMemory } from '../heap-memory.js';
import { moduleDriver } from '../module-driver.js';
import { Checker } from './checker.js';
import { debugInfoOf, framesOf, frameText } from './debug/frames.js';
import { toStderr } from './host.js';
import { listenToAccesses } from './instrumentation.js';
import { lockStatsOf } from './lock-stats.js';
import { Machine } from './machine.js';
import type { Program, WasmMemory } from './wasm.js';
import { readWork } from './work.js';

/** An allocator in C runs like a user's module. */
export async function load(spec: AllocatorSpec, heapMemory: HeapMemory): Promise<Driver> {
  const program = spec.program as Program;
  const { memory, heapLimit } = heapMemory.wasm as NonNullable<HeapMemory['wasm']>;
  const { callsOf } = await freshImport<typeof import('./calls.js')>(new URL('./calls.js', import.meta.url));
  const machine = new Machine(program, memory, spec.quiet ? () => {} : toStderr);
  const checker = new Checker(machine, () => {
    const spare = new Machine(
      program,
      singleThreadMemory(heapLimit - program.heapStart, spec).wasm?.memory as WasmMemory,
      () => {},
    );
    spare.start(heapLimit, 1, spec);
    return spare;
  });
  const { hs_check_code, hs_check_passes, hs_lock_table } = machine.exports;
  const hasChecker = !spec.withoutChecker && Boolean(hs_check_code ?? hs_check_passes);
  const allocator = { ...callsOf(machine, program), check: () => checker.check(hasChecker) };
  const module: AllocatorModule = {
    threadSafe: program.threadSafe,
    create: (_, { threads }) => machine.start(heapLimit, threads, spec),
    attach(_, thread) {
      machine.attach(thread);
      return allocator;
    },
  };
  const driver = await moduleDriver(module, heapMemory, spec.alignment);
  const ownLocks = (): HeapFacts => ({
    locks: lockStatsOf(program, memory.buffer, (hs_lock_table?.() ?? 0) >>> 0),
  });
  return {
    ...driver,
    ...debugInfoOf(program),
    checksAlike: true,
    isHeapBytesSlow: true,
    listenToAccesses,
    attach: async (thread) => ({ ...(await driver.attach(thread)), hasChecker }),
    facts: program.threadSafe ? ownLocks : driver.facts,
    work: () => readWork(program, machine),
    lastWriter: () =>
      framesOf(program, machine.lastWrite)
        .filter(({ source }) => source)
        .map(frameText),
  };
}
