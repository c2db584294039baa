import type {
  AllocatorKind,
  AllocatorModule,
  AllocatorSpec,
  Driver,
  HeapFacts,
  HeapMemory,
} from '../contract.js';
import { freshImport } from '../fresh-import.js';
import { singleThreadMemory } from '../heap-memory.js';
import { moduleDriver } from '../module-driver.js';
import { userModuleKind } from '../user-module.js';
import { Checker } from './checker.js';
import { framesOf, frameText } from './debug/frames.js';
import { toStderr } from './host.js';
import { lockStatsOf } from './lock-stats.js';
import { Machine } from './machine.js';
import type { Program, WasmMemory } from './wasm.js';
import { readWork } from './work.js';

async function load(spec: AllocatorSpec, heapMemory: HeapMemory): Promise<Driver> {
  const program = spec.program as Program;
  const { memory, heapLimit } = heapMemory.wasm as NonNullable<HeapMemory['wasm']>;
  const { callsOf } = await freshImport<typeof import('./calls.js')>(new URL('./calls.js', import.meta.url));
  const machine = new Machine(program, memory, program.quiet ? () => {} : toStderr);
  const checker = new Checker(machine, () => {
    const spare = new Machine(
      program,
      singleThreadMemory(heapLimit - program.heapStart, spec).wasm?.memory as WasmMemory,
      () => {},
    );
    spare.start(heapLimit, 1);
    return spare;
  });
  const { hs_check_code, hs_check_passes, hs_lock_table } = machine.exports;
  const hasChecker = !program.withoutChecker && Boolean(hs_check_code ?? hs_check_passes);
  const allocator = { ...callsOf(machine, program), check: () => checker.check(hasChecker) };
  const module: AllocatorModule = {
    threadSafe: program.threadSafe,
    create: (_, { threads }) => machine.start(heapLimit, threads),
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
    attach: async (thread) => ({ ...(await driver.attach(thread)), hasChecker }),
    facts: program.threadSafe ? ownLocks : driver.facts,
    work: () => readWork(program, machine),
    lastWriter: () =>
      framesOf(program, machine.lastWrite)
        .filter(({ source }) => source)
        .map(frameText),
  };
}

/** An allocator in C. It runs like a user's module. */
export const programKind: AllocatorKind = { ...userModuleKind, checksAlike: true, measuresHeap: true, load };
