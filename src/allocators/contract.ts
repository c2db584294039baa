import type { Program, WasmMemory } from './c/wasm.js';

/** What a user's `attach` returns. Addresses are byte offsets into the buffer, and 0 is null. */
export interface Allocator {
  malloc(size: number): number;
  free(ptr: number): void;
  /** Absent: the tester does malloc, copy, free. */
  realloc?(ptr: number, size: number): number;
  /** Absent: the highest address handed out. */
  heapBytes?(): number;
  /** The broken invariants; empty when sound. Called on a quiet heap. */
  check?(): string[];
  detach?(): void;
}

/** The exports of a module given to `--allocator`. */
export interface AllocatorModule {
  create(buffer: SharedArrayBuffer, options: { threads: number; alignment: number }): void;
  attach(buffer: SharedArrayBuffer, thread: number): Allocator;
  /** `false` has the tester put one lock around every call. */
  threadSafe?: boolean;
}

export interface LockStats {
  readonly name: string;
  readonly minSize: number;
  readonly maxSize: number;
  readonly acquisitions: number;
  readonly contended: number;
  readonly waitNs: number;
}

/** An allocator and its settings, as plain data that can be posted to a worker. */
export interface AllocatorSpec {
  /** A name in the registry, or `module`. */
  readonly name: string;
  readonly options: Readonly<Record<string, string>>;
  readonly alignment: 8 | 16;
  readonly layout?: string;
  readonly threadCache?: boolean;
  /** Set for a `module` that is a .c or .wasm file. */
  readonly program?: Program;
}

/** The three calls that a replay makes. `oldSize` serves allocators that have no realloc. */
export interface Calls {
  malloc(size: number): number;
  free(ptr: number): void;
  realloc(ptr: number, size: number, oldSize: number): number;
}

/** One thread's hold on a heap. What comes from a user's code is `unknown` until it is checked. */
export interface Handle {
  readonly calls: Calls;
  readonly heapBytes?: () => unknown;
  /** False if `check` has no checker of the allocator's own to call. */
  readonly hasChecker: boolean;
  check(): unknown;
  detach(): void;
}

/** What can be read from a quiet heap without a handle. */
export interface HeapFacts {
  readonly locks: readonly LockStats[];
  /** Bytes not given back, where the allocator keeps an exact figure. */
  readonly usedBytes?: number;
  readonly controlBytes?: number;
}

/** The memory of one heap. */
export interface HeapMemory {
  readonly buffer: SharedArrayBuffer;
  /** The tester's, for the lock around an unsafe allocator. Absent where one thread is timed alone. */
  readonly lockBuffer?: SharedArrayBuffer;
  /** For a program: the memory that `buffer` belongs to, and the address at which its heap must end. */
  readonly wasm?: { readonly memory: WasmMemory; readonly heapLimit: number };
}

/** An allocator, loaded in one thread and bound to one heap. */
export interface Driver {
  create(threads: number): void | Promise<void>;
  attach(thread: number): Handle | Promise<Handle>;
  facts(): HeapFacts;
}

/** How a design wastes memory by its nature, so that its heap can be sized for that. */
export interface Waste {
  /** Whether a freed block can serve a later request. */
  readonly reuse: 'always' | 'same-size' | 'unreliable' | 'never';
  /** For messages; it follows the allocator's name. */
  readonly habit: string;
  /** The heap that a request takes. */
  blockBytes(size: number): number;
  readonly largestRequest?: number;
  /** What each size of block sets aside at a time. */
  readonly chunkBytes?: number;
}

/** An entry of the registry. */
export interface AllocatorKind {
  /** The keys allowed after `name:`. */
  readonly optionKeys: readonly string[];
  /** Which of `--layout` and `--thread-cache` apply, with their defaults. */
  readonly defaults: Pick<AllocatorSpec, 'layout' | 'threadCache'>;
  /** Whether `facts` gives `usedBytes`. If not, leaks are looked for from outside. */
  readonly countsUsedBytes: boolean;
  /** `check` and `heapBytes` read shared state alone, so one thread's answer stands for all. */
  readonly checksAlike?: boolean;
  /** A call's time grows with the number of blocks in the heap, allocated ones too. */
  readonly walksHeap?: boolean;
  /** The freed bytes that its thread caches keep by design. */
  readonly cacheBytes?: (spec: AllocatorSpec) => number;
  /** Absent or undefined: the heap stays in proportion to the live bytes. */
  readonly waste?: (spec: AllocatorSpec) => Waste | undefined;
  /** Throws InputError. Runs on the coordinator, so it never runs a user's code. */
  validate(spec: AllocatorSpec): void;
  /** Runs in a worker. */
  load(spec: AllocatorSpec, heapMemory: HeapMemory): Promise<Driver>;
}
