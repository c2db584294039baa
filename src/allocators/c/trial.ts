// A few calls on one thread, which show whether a build can work at all. Their result is never a verdict.
import { runInNewContext } from 'node:vm';
import { GiB, MiB } from '../../util/units.js';
import { singleThreadMemory } from '../heap-memory.js';
import { callsOf } from './calls.js';
import { Machine } from './machine.js';
import type { Program, WasmMemory } from './wasm.js';

const SIZES = [24, 8, 100, 16, 56, 300, 13, 1000, 40, 72, 2040, 20];
const ROUNDS = 3;
const TIME_LIMIT_MS = 3000;
/** The second is tried only if the first has refused the allocator. */
const HEAP_SIZES = [64 * MiB, 4 * GiB];

export interface Trial {
  /** How many of the blocks were sound, before the first that was not. */
  readonly blocks: number;
  /** What went wrong, if anything did. */
  readonly problem?: string;
  /** The most memory that the allocator asked for in one call, and did not get. */
  readonly refusedBytes: number;
}

function tryWith(program: Program, alignment: number, heapBytes: number): Trial {
  const { buffer, wasm } = singleThreadMemory(heapBytes, { program });
  const machine = new Machine(program, wasm?.memory as WasmMemory, () => {});
  const { malloc, free } = callsOf(machine, program.pointerBits);
  const live: Uint8Array[] = [];
  let blocks = 0;
  const makeCalls = (): void => {
    machine.start(wasm?.heapLimit as number, 1);
    machine.attach(0);
    for (let round = 0; round < ROUNDS; round++) {
      for (const size of SIZES) {
        const ptr = malloc(size);
        if (ptr === 0) throw new Error(`malloc(${size}) returned null`);
        if (ptr % alignment !== 0) throw new Error(`malloc(${size}) is not aligned to ${alignment} bytes`);
        live.push(new Uint8Array(buffer, ptr, size).fill(size));
        if (live.some((block) => block.some((byte) => byte !== block.length % 256)))
          throw new Error('a block was overwritten');
        blocks++;
      }
      // Every second block goes, so that the next round has holes to fill.
      for (let at = live.length - 1; at >= 0; at -= 2) free(live.splice(at, 1)[0].byteOffset);
    }
  };
  try {
    runInNewContext('makeCalls()', { makeCalls }, { timeout: TIME_LIMIT_MS });
    return { blocks, refusedBytes: 0 };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const problem = code === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? 'a call did not return' : message;
    return { blocks, problem, refusedBytes: machine.exports.hs_refused_bytes?.() ?? 0 };
  }
}

/** Runs on the calling thread, and prints nothing. */
export function tryFirstCalls(program: Program, alignment: number): Trial {
  const first = tryWith(program, alignment, HEAP_SIZES[0]);
  return first.refusedBytes > 0 ? tryWith(program, alignment, HEAP_SIZES[1]) : first;
}
