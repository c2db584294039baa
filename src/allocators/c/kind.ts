import { InputError } from '../../util/input-error.js';
import type { AllocatorKind, AllocatorModule, AllocatorSpec, Driver, HeapMemory } from '../contract.js';
import { freshImport } from '../fresh-import.js';
import { reserveForProgram } from '../heap-memory.js';
import { moduleDriver } from '../module-driver.js';
import { userModuleKind } from '../user-module.js';
import { Checker } from './checker.js';
import { toStderr } from './host.js';
import { Machine } from './machine.js';

async function load({ program, alignment }: AllocatorSpec, heapMemory: HeapMemory): Promise<Driver> {
  if (!program || !heapMemory.wasm) {
    throw new InputError(
      'this command cannot run an allocator in C: use stress, stress score or stress gate',
    );
  }
  const { memory, heapLimit } = heapMemory.wasm;
  const { callsOf } = await freshImport<typeof import('./calls.js')>(new URL('./calls.js', import.meta.url));
  const machine = new Machine(program, memory, program.reinitialize ? () => {} : toStderr);
  const checker = new Checker(machine, () => {
    const spare = new Machine(
      program,
      reserveForProgram(heapLimit - program.heapStart, program).memory,
      () => {},
    );
    spare.start(heapLimit);
    return spare;
  });
  const allocator = { ...callsOf(machine), check: () => checker.check() };
  const module: AllocatorModule = {
    threadSafe: false,
    create: () => machine.start(heapLimit),
    attach: () => allocator,
  };
  const driver = await moduleDriver(module, heapMemory, alignment);
  const hasChecker = Boolean(machine.exports.hs_check_code ?? machine.exports.hs_check_passes);
  return { ...driver, attach: async (thread) => ({ ...(await driver.attach(thread)), hasChecker }) };
}

/** A malloc-lab allocator. It runs like a user's module with `threadSafe = false`. */
export const programKind: AllocatorKind = { ...userModuleKind, load };
