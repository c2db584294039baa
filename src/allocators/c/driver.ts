import { formatAddress } from '../../util/units.js';
import type {
  AllocatorModule,
  AllocatorSpec,
  Driver,
  FunctionWork,
  HeapFacts,
  HeapMemory,
  LockStats,
} from '../contract.js';
import { freshImport } from '../fresh-import.js';
import { singleThreadMemory } from '../heap-memory.js';
import { moduleDriver } from '../module-driver.js';
import type { WasmMemory } from '../wasm.js';
import { Checker } from './checker.js';
import { debugInfoOf, framesOf, frameText } from './debug/frames.js';
import { variableAt } from './debug/variables.js';
import { toStderr } from './imports.js';
import { listenToAccesses } from './instrumentation.js';
import { Machine } from './machine.js';
import type { Program } from './program.js';

/** The counts of runtime/count.c. A function's line is the first of its lines that has run. */
function readWork(program: Program, { imported, exports }: Machine): FunctionWork[] {
  const functions = new Map<string, FunctionWork>();
  for (const [index, stack] of imported.blockStacks.entries()) {
    const work = exports.hs_block_work?.(index + 1) ?? 0;
    // A block of the tester's own entry.c has no frame left.
    const [frame] =
      work > 0 ? framesOf(program, stack?.split('__sanitizer_cov_trace_pc_guard')[1].split('\n')[1]) : [];
    if (!frame) continue;
    const [, file = '', line = Infinity] = /(.*):(\d+)$/.exec(frame.source ?? '') ?? [];
    const known = functions.get(frame.name);
    const isFirst = !known || Number(line) < known.line;
    const place = isFirst ? { file, line: Number(line) } : known;
    // Blocks are numbered as they first run, so a function's first block is its entry.
    const calls = known?.calls ?? exports.hs_block_runs?.(index + 1) ?? 0;
    functions.set(frame.name, { ...place, name: frame.name, work: work + (known?.work ?? 0), calls });
  }
  return [...functions.values()];
}

// The layout of lock_table, in runtime/locks.c.
const ROWS = 1024;
const ROW_WORDS = 8;

/** The counters of every lock that the program has taken, in the order of their addresses. */
function lockStatsOf(program: Program, buffer: SharedArrayBuffer, tableAddress: number): LockStats[] {
  const table = new BigUint64Array(buffer, tableAddress, ROWS * ROW_WORDS);
  const rows: number[][] = [];
  for (let at = 0; at < table.length; at += ROW_WORDS)
    if (table[at + 1] > 0n) rows.push(Array.from(table.slice(at, at + 4), Number));
  const names = new Set<string>();
  return rows
    .sort(([a], [b]) => a - b)
    .map(([address, acquisitions, contended, waitNs]) => {
      const variable = address === 0 ? 'all other locks' : variableAt(program, address);
      // Static variables in different functions may have the same name.
      const name =
        variable && !names.has(variable)
          ? variable
          : `${variable ?? 'the lock'} at ${formatAddress(address)}`;
      names.add(name);
      return { name, minSize: 0, maxSize: 0, acquisitions, contended, waitNs };
    });
}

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
  const driver = await moduleDriver(module, heapMemory, spec.alignment, spec.isLocked);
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
