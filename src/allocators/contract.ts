import type { WasmMemory } from './wasm.js';

/** What a user's `attach` returns. Addresses are byte offsets into the buffer, and 0 is null. */
export interface Allocator {
  malloc(size: number): number;
  free(ptr: number): void;
  /** If it is missing, the tester calls malloc, copies the bytes and calls free. */
  realloc?(ptr: number, size: number): number;
  /** Returns zeroed memory, or 0 if `count * size` is too large. */
  calloc?(count: number, size: number): number;
  /** `alignment` is a power of two. */
  alignedAlloc?(alignment: number, size: number): number;
  /** The bytes that may be used at `ptr`: at least those that were asked for. */
  usableSize?(ptr: number): number;
  /** Repairs the heap after `thread` was ended, perhaps inside a call. Other threads keep running. */
  reclaim?(thread: number): void;
  /** If it is missing, the tester uses the highest address that the allocator returned. */
  heapBytes?(): number;
  /** Describes each broken invariant, or returns an empty array. No other call runs at the same time. */
  check?(): string[];
  detach?(): void;
}

/** The exports of a module given to `--allocator`. */
export interface AllocatorModule {
  create(
    buffer: SharedArrayBuffer,
    options: { threads: number; alignment: number; memory?: WasmMemory },
  ): void;
  attach(buffer: SharedArrayBuffer, thread: number, options: { memory?: WasmMemory }): Allocator;
  /** Set it to `true` to get `memory`: a shared WebAssembly.Memory, whose buffer is `buffer`. */
  wasmMemory?: boolean;
  /** Set it to `false` to make the tester put one lock around every call. */
  threadSafe?: boolean;
}

/** What reports call a lock, or another word that threads share. */
export interface WordName {
  readonly name: string;
  /** The smallest and the largest request of the lock's size class, if it guards one. */
  readonly minSize: number;
  readonly maxSize: number;
}

export interface LockStats extends WordName {
  readonly acquisitions: number;
  /** The acquisitions that found the lock taken. */
  readonly contended: number;
  /** The total time that threads waited for the lock. */
  readonly waitNs: number;
}

export const ALIGNMENTS = [1, 2, 4, 8, 16] as const;
export type Alignment = (typeof ALIGNMENTS)[number];
/** The built-in allocators keep words in their blocks, so they cannot align to less. */
export const MIN_BUILT_IN_ALIGNMENT = 8;

/** What compiled code takes of its memory, beside the heap. */
export interface ProgramLayout {
  readonly pointerBits: 32 | 64;
  /** Where the main stack and the globals end. */
  readonly heapStart: number;
  /** The memory ends with these pages, which hold the threads' variables and stacks. */
  readonly threadPages: number;
}

/** How to start the native driver for an allocator. */
export interface NativeProcess {
  readonly command: string;
  readonly args: readonly string[];
  /** These replace the variables of heapstress's own environment. */
  readonly env: Readonly<Record<string, string>>;
}

/** What a pool or a tiny heap can hold. */
export interface Capacity {
  readonly largestRequest: number;
  /** The largest size that the scaled work asks for. */
  readonly usualRequest: number;
  /** How many blocks fit, whichever size up to `usualRequest` they have. Infinity if there are very many. */
  readonly blocks: number;
  /** Each request takes one of those blocks, and no thread keeps a freed block for itself. */
  readonly isPlainPool: boolean;
}

/** With this many live blocks for each thread, a quarter of the room is used. So some gap always holds one more. */
export function liveBlocksFor(capacity: Capacity | undefined, threads: number): number {
  return Math.max(1, Math.floor((capacity?.blocks ?? Infinity) / 4 / threads));
}

/** An allocator and its settings, as plain data that can be posted to a worker. */
export interface AllocatorSpec {
  /** A name in the registry, `module` or `native`. */
  readonly name: string;
  readonly options: Readonly<Record<string, string>>;
  readonly alignment: Alignment;
  readonly layout?: string;
  readonly threadCache?: boolean;
  /** The module whose `load` gives a Driver. A worker imports only that one, so that it starts quickly. */
  readonly driverUrl: string;
  /** Set for a `module` that is a .c or .wasm file. Only its own backend knows the rest of this object. */
  readonly program?: ProgramLayout;
  /** Set if its jobs run in a child process, and not on workers. Only its own backend knows the rest of this object. */
  readonly process?: NativeProcess;
  /** Set for a `module` in JavaScript that asks for a WebAssembly.Memory. */
  readonly wasmMemory?: boolean;
  /** Set if it is so small that the work is scaled to it. */
  readonly capacity?: Capacity;
  /** Drops what the allocator prints, where the backend can. It is for a run that the user did not ask for. */
  readonly quiet?: boolean;
  /** It gets the tester's lock even if it is thread-safe. See `Backend.behindLock`. */
  readonly isLocked?: boolean;
  /** The allocator's own heap checker is never called. See `Backend.isCheckerOptional`. */
  readonly withoutChecker?: boolean;
  /** The heap is set up, used, and set up again without being cleared. See `Backend.canReinitialize`. */
  readonly reinitialize?: boolean;
  /** The address whose writes `Driver.lastWriter` reports. See `Backend.watchable`. */
  readonly watch?: number;
}

/** The three calls that every allocator has. `oldSize` serves allocators that have no realloc. */
export interface Calls {
  malloc(size: number): number;
  free(ptr: number): void;
  realloc(ptr: number, size: number, oldSize: number): number;
}

/** One thread's access to a heap. Results of a user's code are `unknown` until they are checked. */
export interface Handle extends Pick<Allocator, 'calloc' | 'alignedAlloc' | 'usableSize' | 'reclaim'> {
  readonly calls: Calls;
  readonly heapBytes?: () => unknown;
  /** False if `check` has no checker of the allocator's own to call. */
  readonly hasChecker: boolean;
  check(): unknown;
  detach(): void;
}

/** The calls that a trace can ask for. */
export type TraceCalls = Pick<Handle, 'calls' | 'calloc' | 'alignedAlloc'>;

/** What can be read from a heap without a handle, while no call is running. */
export interface HeapFacts {
  readonly locks: readonly LockStats[];
  /** The bytes that are still allocated, if the allocator counts them exactly. */
  readonly usedBytes?: number;
  readonly controlBytes?: number;
}

/** The memory of one heap. */
export interface HeapMemory {
  readonly buffer: SharedArrayBuffer;
  /**
   * Holds the tester's lock around an allocator that is not thread-safe. Absent when one thread is timed
   * alone.
   */
  readonly lockBuffer?: SharedArrayBuffer;
  /**
   * For an allocator in WebAssembly: the memory of `buffer`, and the address at which the heap must end.
   */
  readonly wasm?: { readonly memory: WasmMemory; readonly heapLimit: number };
}

/** How much of one function's code has run. */
export interface FunctionWork {
  readonly name: string;
  /** An absolute path for JavaScript, and a file's name for C. */
  readonly file: string;
  readonly line: number;
  readonly work: number;
  readonly calls: number;
}

/** Names from the debug information of compiled code. */
export interface DebugInfo {
  /** The global variable at an address, such as `bins[3].lock`. */
  variableAt?(address: number): string | undefined;
  /** The allocator's lines in a stack trace, innermost first, such as `mm.c:12`. */
  linesIn?(stack: string | undefined): string[];
}

export type AccessListener = (address: number, isWrite: boolean) => void;

/** An allocator, loaded in one thread and bound to one heap. */
export interface Driver extends DebugInfo {
  /** True if `check` and `heapBytes` read only shared state, so that one thread can call them for all. */
  readonly checksAlike?: boolean;
  /** True if `heapBytes` scans memory, and is too slow to call often. */
  readonly isHeapBytesSlow?: boolean;
  /** `isForFewCalls` tells the built-in heap to use pages from the first call, not only for sizes in frequent use. */
  create(threads: number, isForFewCalls?: boolean): void | Promise<void>;
  attach(thread: number): Handle | Promise<Handle>;
  facts(): HeapFacts;
  /** The allocator's own name for the word at an address, if it has one. */
  wordAt?(address: number): WordName | undefined;
  /** Reports each plain (non-atomic) access. If it is missing, the allocator uses typed arrays. */
  listenToAccesses?(listener: AccessListener | undefined): void;
  /** The functions, innermost first, that last wrote to the address `watch`. */
  lastWriter?(): string[];
  /** For a build that counts its own work: the counts so far. */
  work?(): FunctionWork[];
}

/** Runs in a worker. */
export async function loadDriver(spec: AllocatorSpec, heapMemory: HeapMemory): Promise<Driver> {
  return (await import(spec.driverUrl)).load(spec, heapMemory);
}
