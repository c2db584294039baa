// A few calls on one thread, which show whether a build can work at all. Their result is never a verdict.
// They are part of the build, so they run on the thread that compiles, under a time limit.
import { runInNewContext } from 'node:vm';
import { InputError } from '../../util/input-error.js';
import { GiB, MiB } from '../../util/units.js';
import type { Allocator } from '../contract.js';
import { type FailureKind, Fault } from '../fault.js';
import { singleThreadMemory } from '../heap-memory.js';
import type { WasmMemory } from '../wasm.js';
import { callsOf } from './calls.js';
import { Machine } from './machine.js';
import type { Program } from './program.js';

const SIZES = [24, 8, 100, 16, 56, 300, 13, 1000, 40, 72, 2040, 20];
const ROUNDS = 3;
const TIME_LIMIT_MS = 3000;
const SMALL_HEAP_BYTES = 64 * MiB;
const MAX_POOL_BLOCKS = 1000;

interface CallsResult {
  /** What went wrong, if anything did. */
  readonly problem?: string;
  /** Set if the cause is a function that the build lacks. */
  readonly refusal?: InputError;
  readonly kind?: FailureKind;
  /** If something did: the most memory that the allocator has asked the system for in vain. */
  readonly refusedBytes: number;
}

export interface SmokeTest extends CallsResult {
  /** Whether malloc has returned a block. */
  readonly hasServed: boolean;
  /** Set if a small heap was too small: how much the allocator had asked for at once. */
  readonly reservedBytes?: number;
  /** Whether the first block lay in a global array. */
  readonly usesGlobals?: boolean;
}

/** Runs on the calling thread, with a heap of its own, and prints nothing. */
function onNewHeap(
  program: Program,
  heapBytes: number,
  work: (calls: Allocator, buffer: SharedArrayBuffer) => void,
): CallsResult {
  const { buffer, wasm } = singleThreadMemory(heapBytes, { program });
  const machine = new Machine(program, wasm?.memory as WasmMemory, () => {});
  const run = (): void => {
    machine.start(wasm?.heapLimit as number, 1);
    machine.attach(0);
    work(callsOf(machine, program), buffer);
  };
  try {
    runInNewContext('run()', { run }, { timeout: TIME_LIMIT_MS });
    return { refusedBytes: 0 };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const problem = code === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? 'a call did not return' : message;
    return {
      problem,
      kind: error instanceof Fault ? error.kind : undefined,
      refusal: error instanceof InputError ? error : undefined,
      refusedBytes: machine.exports.hs_refused_bytes?.(true) ?? 0,
    };
  }
}

function tryWith(program: Program, alignment: number, heapBytes: number): SmokeTest {
  let first = 0;
  const result = onNewHeap(program, heapBytes, ({ malloc, free }, buffer) => {
    const live: Uint8Array[] = [];
    const isDamaged = (block: Uint8Array): boolean => block.some((byte) => byte !== block.length % 256);
    for (let round = 0; round < ROUNDS; round++) {
      for (const size of SIZES) {
        const ptr = malloc(size);
        first ||= ptr;
        if (ptr === 0) throw new Error(`malloc(${size}) returned null`);
        if (ptr % alignment !== 0)
          throw new Fault('misaligned', `malloc(${size}) is not aligned to ${alignment} bytes`);
        live.push(new Uint8Array(buffer, ptr, size).fill(size));
        if (live.some(isDamaged)) throw new Error('a block was overwritten');
      }
      // Every second block goes, so that the next round has holes to fill.
      for (let at = live.length - 1; at >= 0; at -= 2) free(live.splice(at, 1)[0].byteOffset);
    }
  });
  return { ...result, hasServed: first > 0, usesGlobals: first > 0 && first < program.heapStart };
}

export function tryFirstCalls(program: Program, alignment: number): SmokeTest {
  const first = tryWith(program, alignment, SMALL_HEAP_BYTES);
  if (first.refusedBytes === 0) return first;
  return { ...tryWith(program, alignment, 4 * GiB), reservedBytes: first.refusedBytes };
}

/**
 * Fills an allocator, and returns how much fit if it has a limit of its own: its only memory is a global array, or it
 * uses only a small part of its region. Undefined for any other.
 */
export function measurePool(program: Program, takesRegion: boolean): number | undefined {
  const end = program.heapStart + (takesRegion ? SMALL_HEAP_BYTES / 2 : 0);
  let bytes = 0;
  const { problem } = onNewHeap(program, SMALL_HEAP_BYTES, ({ malloc }) => {
    for (let size = end, blocks = 0; size >= 64; ) {
      const ptr = malloc(size);
      if (ptr === 0) size = Math.floor(size / 2);
      else if (ptr + size > end || ++blocks > MAX_POOL_BLOCKS) throw new Error('it has more memory');
      else bytes += size;
    }
  });
  return problem || bytes === 0 ? undefined : bytes - (bytes % 16);
}
