// What the coordinator knows about an allocator. The workers' side is the Driver, in contract.ts.
import type { Warn } from '../util/warnings.js';
import type { CompileOptions } from './c/build/settings.js';
import type { Alignment, AllocatorSpec, DebugInfo } from './contract.js';

/** How much memory a design wastes on purpose, so that the tester can give it a large enough heap. */
export interface Waste {
  /** Whether a freed block can serve a later request. */
  readonly reuse: 'always' | 'same-size' | 'unreliable' | 'never';
  /** Describes the waste in a message, after the allocator's name: "bump never reuses memory". */
  readonly habit: string;
  /** The bytes of heap that a request takes. */
  blockBytes(size: number): number;
  readonly largestRequest?: number;
  /** The bytes that the allocator reserves at a time for each block size. */
  readonly chunkBytes?: number;
}

/** A form of an allocator whose work can be counted, or the reason why there is none. */
export type Countable =
  | {
      readonly allocator: AllocatorSpec;
      /** What `Driver.work` counts. Without it, V8's coverage counts the allocator's JavaScript. */
      readonly unit?: string;
    }
  | { readonly problem: string };

/**
 * What the coordinator may ask about an allocator. None of it runs the allocator's code: that is the Driver's
 * job. A member that is missing means "no" or "cannot".
 */
export interface Backend extends DebugInfo {
  /** `Driver.facts` gives `usedBytes`. If not, leaks are looked for from outside. */
  readonly countsUsedBytes?: boolean;
  /** `heapBytes` is the tester's own count, and needs no check. */
  readonly measuresHeap?: boolean;
  /**
   * It takes its memory from the system, so it has no heap that could be filled or made larger. Its size is then
   * the memory that is resident.
   */
  readonly usesSystemMemory?: boolean;
  /** Its sizes have 64 bits. A negative one stands for that much below 2^64, as it does in C. */
  readonly hasWideSizes?: boolean;
  /** The file whose malloc is called, for a native allocator. */
  readonly library?: string;
  /** The time that reading the clock takes, if its calls are not timed in JavaScript. */
  readonly clockNs?: number;
  /** The optional calls that it is known not to have, without a look from a worker. */
  readonly lacks?: readonly ('calloc' | 'alignedAlloc' | 'usableSize')[];
  /** It is known to have a heap checker, without a look from a worker. */
  readonly hasChecker?: boolean;
  /** A call's time grows with the number of blocks in the heap, including allocated ones. */
  readonly walksHeap?: boolean;
  /** The freed bytes that its thread caches keep by design. */
  readonly cacheBytes?: number;
  /** If it is missing, the heap's size stays in proportion to the live bytes. */
  readonly waste?: Waste;
  /** How much it can hand out, if it has a limit of its own such as the size of a global array. */
  readonly poolBytes?: number;
  /** The largest piece of address space that it reserves before its first block, if that is much. */
  readonly reservedBytes?: number;
  /** The limit of the heap in the driver of the lab's handout. */
  readonly handoutHeapBytes?: number;
  /** Loading it again does not reset it, so each heap needs a new thread. */
  readonly needsNewThread?: boolean;
  /** `explore` can switch threads wherever their calls may overlap. */
  readonly canSwitchThreads?: boolean;
  /** A thread may detach while its blocks are live, and others go on. */
  readonly canDetachEarly?: boolean;
  /** It is known to reuse memory and to recover from a full heap, so a test may fill a small one. */
  readonly canFillHeap?: boolean;
  /** It is set up again on a used heap in real use, so `reinitialize` must work. */
  readonly canReinitialize?: boolean;
  /** Its heap checker is not called in real use, and `withoutChecker` turns it off. */
  readonly isCheckerOptional?: boolean;
  /** How it was compiled. `fromHandout` says what was taken from the handout's files. */
  readonly build?: {
    readonly pointerBits: 32 | 64;
    readonly threadSafe: boolean;
    readonly fromHandout: readonly string[];
  };
  countable(): Countable;
  /** A form for this many threads, in which each atomic operation is a call of JavaScript's `Atomics`. */
  withVisibleAtomics(threads: number): Countable;
  /** A form whose calls all take the tester's lock. It is the same object if they are known to do so already. */
  behindLock?(): AllocatorSpec;
  /** A build that honours `watch`. Undefined if that build fails. */
  watchable?(): AllocatorSpec | undefined;
  /** If 32-bit pointers were only assumed: a build with 64. Undefined if that build fails. */
  widened?(): AllocatorSpec | undefined;
}

export interface AllocatorSettings extends Pick<AllocatorSpec, 'layout' | 'threadCache'>, CompileOptions {
  /** The default is that of a C file's handout, or 8. */
  readonly alignment?: Alignment;
  /** The most threads that will use the allocator. The default is 1. */
  readonly threads?: number;
  /** Builds C so that `explore` sees every access. */
  readonly instrumented?: boolean;
}

/** An entry of the registry. */
export interface AllocatorKind {
  /** The keys allowed after `name:`. */
  readonly optionKeys: readonly string[];
  /** Which of `--layout` and `--thread-cache` apply, with their defaults. */
  readonly defaults: Pick<AllocatorSpec, 'layout' | 'threadCache'>;
  /** Which of the flags for C apply. */
  readonly compileKeys?: readonly (keyof CompileOptions)[];
  readonly driverUrl: string;
  /** Throws InputError for bad settings. It runs on the main thread, so it must not run a user's code. */
  validate(spec: AllocatorSpec): void;
  /** Adds what the allocator's file says, and compiles it if need be. It runs once for each command. */
  complete?(spec: AllocatorSpec, settings: AllocatorSettings, warn: Warn): AllocatorSpec;
  backendOf(spec: AllocatorSpec): Backend;
}
