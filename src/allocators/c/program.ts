import { readFileSync } from 'node:fs';
import { InputError } from '../../util/input-error.js';
import { KiB } from '../../util/units.js';
import type { ProgramLayout } from '../contract.js';
import { allowMemory64, MAX_PAGES, PAGE_BYTES, Wasm, type WasmModule } from '../wasm.js';
import { ByteReader, Section, sectionsOf } from './binary.js';
import type { BuildSettings } from './build/settings.js';

const REQUIRED_EXPORTS = ['init', 'malloc', 'free', 'start', 'heap_bytes', 'check_guard', 'stack_overflowed'];
const MEMORY_IMPORT = 2;
const SHARED_WITH_MAXIMUM = 3;
const IS_64_BIT = 4;
const THREAD_STACK_BYTES = 256 * KiB;

/** An allocator in C, compiled. It can be posted to a worker, and all threads share its machine code. */
export interface Program extends ProgramLayout {
  readonly module: WasmModule;
  /** If true, threads call in at once, each on a stack of its own. */
  readonly threadSafe: boolean;
  /** True for a lab solution. Its driver calls mm_init once for each trace. */
  readonly hasInit: boolean;
  /** Undefined for a .wasm file. */
  readonly settings?: BuildSettings;
  /** Says what the build took from the handout's files. */
  readonly fromHandout: readonly string[];
  /** Names the files that define functions which the build lacks. */
  readonly sourceAdvice?: string;
  /** For an allocator that has a limit of its own, such as the size of a global array: how much it can hand out. */
  readonly poolBytes?: number;
  /** For an allocator that reserves much address space before its first block: the largest piece. */
  readonly reservedBytes?: number;
  /** What each thread has of `threadPages`, for its variables and its stack. */
  readonly threadBytes: number;
  /** The position of the code in the file; the line table counts from there. */
  readonly codeOffset: number;
}

/** The module's memory: its width, and the pages for the stack and the globals. Undefined unless it is shared and can be 4 GiB. */
function importedMemory(bytes: Buffer): { pages: number; pointerBits: 32 | 64 } | undefined {
  const reader = new ByteReader(bytes, sectionsOf(bytes).get(Section.imports)?.start ?? bytes.length);
  for (let left = reader.isDone ? 0 : reader.varying(); left > 0; left--) {
    reader.name();
    reader.name();
    const [kind, flags] = [reader.fixed(), reader.varying()];
    if (kind !== MEMORY_IMPORT) continue;
    const pages = reader.varying();
    const fits = (flags & ~IS_64_BIT) === SHARED_WITH_MAXIMUM && reader.varying() >= MAX_PAGES;
    return fits ? { pages, pointerBits: flags & IS_64_BIT ? 64 : 32 } : undefined;
  }
  return undefined;
}

/** The size of one thread's variables. The linker makes it the third global, after the stack pointer and their address. */
function threadLocalBytes(bytes: Buffer): number {
  const reader = new ByteReader(bytes, sectionsOf(bytes).get(Section.globals)?.start ?? bytes.length);
  const values = Array.from({ length: reader.isDone ? 0 : reader.varying() }, () => {
    // Its type, whether it can change, and a constant instruction, which `end` follows.
    reader.skip(3);
    return [reader.varying(true), reader.fixed()][0];
  });
  return values[2] ?? 0;
}

/** Any function will do: one that the runtime lacks is reported when it is called. */
function isSupplied({ module, name, kind }: { module: string; name: string; kind: string }): boolean {
  if (module !== 'env') return false;
  return kind === 'memory' ? name === 'memory' : kind === 'function';
}

/** The program's memory has room for `threads` threads. */
export function toProgram(path: string, bytes: Buffer, threads: number, asksThreadSafe: boolean): Program {
  const unusable = (reason: string): InputError =>
    new InputError(
      `cannot use ${path}: ${reason}. Give the .c file, make it with make-wasm.js (docs/c-allocators.md), or wrap it in a module (docs/wasm-allocators.md)`,
    );
  let module: WasmModule;
  let memory: ReturnType<typeof importedMemory>;
  try {
    memory = importedMemory(bytes);
    if (memory?.pointerBits === 64) allowMemory64();
    module = new Wasm.Module(bytes);
  } catch (error) {
    throw unusable(
      `it is not valid WebAssembly (${error instanceof RangeError ? 'it ends too early' : (error as Error).message})`,
    );
  }
  const unknown = Wasm.Module.imports(module).find((it) => !isSupplied(it));
  if (unknown)
    throw unusable(`it imports ${unknown.module}.${unknown.name}, which the tester does not supply`);
  if (!memory) throw unusable('it does not import a shared memory that can be as large as 4 GiB');
  const has = (stem: string): boolean =>
    Wasm.Module.exports(module).some(({ name, kind }) => kind === 'function' && name === `hs_${stem}`);
  const missing = REQUIRED_EXPORTS.find((stem) => !has(stem));
  if (missing)
    throw unusable(`it is not linked with the tester's runtime, and does not export hs_${missing}`);
  if (asksThreadSafe && !has('enter_thread'))
    throw unusable('--thread-safe needs a file that this release has made');

  const threadSafe = asksThreadSafe || has('thread_safe');
  const localBytes = has('enter_thread') ? threadLocalBytes(bytes) : 0;
  const threadBytes = Math.ceil(localBytes / (4 * KiB)) * 4 * KiB + (threadSafe ? THREAD_STACK_BYTES : 0);
  const threadPages = Math.ceil((threads * threadBytes) / PAGE_BYTES);
  if (memory.pages + threadPages >= MAX_PAGES) throw unusable('its globals leave no room for a heap');
  return {
    module,
    pointerBits: memory.pointerBits,
    threadSafe,
    hasInit: !threadSafe && !has('without_init'),
    fromHandout: [],
    heapStart: memory.pages * PAGE_BYTES,
    threadPages,
    threadBytes,
    codeOffset: sectionsOf(bytes).get(Section.code)?.start ?? 0,
  };
}

/** Reads a file that make-wasm.js has made. */
export function readProgram(path: string, threads: number, threadSafe: boolean): Program {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new InputError(`cannot load the allocator ${path}: ${(error as Error).message}`);
  }
  return toProgram(path, bytes, threads, threadSafe);
}
