import { formatBytes, MiB } from '../../util/units.js';
import type { AllocatorSpec } from '../contract.js';
import { Fault } from '../fault.js';
import { PAGE_BYTES, Wasm, type WasmMemory } from '../wasm.js';
import { framesOf, frameText } from './debug/frames.js';
import { ImportedFunctions, missingFunctions, Stop } from './imports.js';
import { listenToAccesses } from './instrumentation.js';
import type { Program } from './program.js';

const FRAMES_SHOWN = 6;
/** An allocator that asks the system for this much more than its caller wants is reserving address space. */
const RESERVATION_BYTES = 16 * MiB;
/**
 * The requests that use a heap before it is initialized again. Every second block is freed, so that the free
 * lists of many size classes are not empty.
 */
const FIRST_USE = [8, 24, 56, 112, 240, 500, 1000, 2040, 4072, 9000].flatMap((size) => [size, size]);

/** What entry.c and the runtime export. Users keep .wasm files with these exports, so they must not change. */
export interface Exports {
  hs_start(heapStart: number, heapLimit: number): void;
  hs_init(): number;
  hs_malloc(size: number): number;
  hs_free(ptr: number): void;
  hs_realloc?(ptr: number, size: number): number;
  hs_check_passes?(): number;
  hs_check_code?(): number;
  hs_check_guard(): void;
  hs_heap_bytes(): number;
  hs_stack_overflowed(): number;
  // Files of version 1 have none of these.
  hs_calloc?(count: number, size: number): number;
  hs_aligned_alloc?(alignment: number, size: number): number;
  hs_enter_thread?(locals: number): void;
  hs_attach?(): void;
  hs_detach?(): void;
  hs_lock_table?(): number;
  hs_watch?(address: number): void;
  // Files of version 2 lack these.
  hs_set_processors?(count: number): void;
  hs_set_thread?(thread: number): void;
  hs_refused_bytes?(isEver: boolean): number;
  readonly __indirect_function_table?: { get(index: number): (argument: unknown) => unknown };
  hs_usable_size?(ptr: number): number;
  // Only a build that counts its work has these.
  hs_block_work?(block: number): number;
  hs_block_runs?(block: number): number;
  readonly __stack_pointer?: { value: number | bigint };
}

/** One thread's instance of a program. Unless the program is thread-safe, all instances on a memory use one stack. */
export class Machine {
  readonly imported: ImportedFunctions;
  readonly exports: Exports;
  /** The stack trace of the last write to the watched address. */
  lastWrite: string | undefined;
  private readonly imports: object;
  private readonly threadsStart: number;
  private readonly mainStack: number | bigint | undefined;
  /** True from `start` until the next `attach`. Thread 0 keeps the thread-local values that mm_init has set. */
  private hasJustStarted = false;

  constructor(
    private readonly program: Program,
    memory: WasmMemory,
    show: (text: string) => void,
  ) {
    this.imported = new ImportedFunctions(Buffer.from(memory.buffer), show, program.pointerBits);
    const hs_call_back = (index: number | bigint, argument: unknown): unknown =>
      this.exports.__indirect_function_table?.get(Number(index))(argument);
    this.imports = { env: { ...this.imported.functions(missingFunctions(program)), hs_call_back, memory } };
    this.threadsStart = memory.buffer.byteLength - program.threadPages * PAGE_BYTES;
    this.exports = this.instantiate();
    this.mainStack = this.exports.__stack_pointer?.value;
  }

  /** Sets up the globals and an empty heap, and calls mm_init. */
  start(
    heapLimit: number,
    threads: number,
    { watch, reinitialize }: Pick<AllocatorSpec, 'watch' | 'reinitialize'> = {},
  ): void {
    // The memory may have been zeroed since this instance was made. A new instance writes the globals again.
    this.instantiate();
    this.enterThread(0);
    this.exports.hs_set_processors?.(threads);
    this.hasJustStarted = true;
    if (watch) this.watch(watch);
    this.init(heapLimit);
    if (!reinitialize) return;
    const blocks = FIRST_USE.map((size) => this.exports.hs_malloc(size));
    for (let at = 0; at < blocks.length; at += 2) this.exports.hs_free(blocks[at]);
    this.init(heapLimit);
  }

  attach(thread: number): void {
    if (!this.hasJustStarted) this.enterThread(thread);
    this.hasJustStarted = false;
    this.run('the start of a thread', this.exports.hs_attach);
  }

  /** Runs what C runs when a thread ends, such as the destructors of its keys. */
  detach(): void {
    this.run('the end of a thread', this.exports.hs_detach);
  }

  private run(what: string, code?: () => void): void {
    try {
      code?.();
    } catch (error) {
      throw this.faultOf(error, what, -Infinity);
    }
  }

  /** A thread's area holds its variables, and above them its stack. */
  private enterThread(thread: number): void {
    const { threadsStart } = this;
    const { threadBytes, threadSafe, pointerBits } = this.program;
    const { __stack_pointer: stackPointer, hs_enter_thread } = this.exports;
    const top = threadSafe ? threadsStart + (thread + 1) * threadBytes : Number(this.mainStack);
    if (stackPointer) stackPointer.value = pointerBits === 64 ? BigInt(top) : top;
    hs_enter_thread?.(threadsStart + thread * threadBytes);
    this.exports.hs_set_thread?.(thread);
  }

  private watch(address: number): void {
    this.exports.hs_watch?.(address);
    listenToAccesses(() => {
      this.lastWrite = new Error().stack;
    });
  }

  private init(heapLimit: number): void {
    this.run('mm_init()', () => {
      this.exports.hs_start(this.program.heapStart, heapLimit);
      if (!this.exports.hs_init()) throw new Stop('exception', 'reported that it failed');
    });
  }

  /**
   * Turns a trap or a Stop into a Fault that says why `call` did not return, with C's function names and
   * lines. `size` is what the call was asked for. If the heap was too small for a reservation, that is the cause.
   */
  faultOf(thrown: unknown, call: string, size = Infinity): unknown {
    const error = this.imported.stoppedBy ?? thrown;
    this.imported.stoppedBy = undefined;
    const stop = this.stopOf(error);
    if (!stop) return error;
    const frames = framesOf(this.program, (error as Error).stack)
      .slice(0, FRAMES_SHOWN)
      .map(frameText);
    const place = stop === error || frames.length === 0 ? '' : `, in ${frames[0]}`;
    const stack = frames.map((frame) => `at ${frame}`).join('\n') || undefined;
    const refused = this.exports.hs_refused_bytes?.(false) ?? 0;
    const isTooSmall = size >= 0 && refused > 2 * size + RESERVATION_BYTES;
    const cause = refused > 0 ? ` was refused ${formatBytes(refused)} by the system, and then` : '';
    const evidence = { address: stop.address, stack };
    return new Fault(
      isTooSmall ? 'null-result' : stop.kind,
      `${call}${cause} ${stop.message}${place}`,
      evidence,
    );
  }

  /**
   * The linker's start function initializes the globals once for each memory, and sets a flag in that memory.
   */
  private instantiate(): Exports {
    return new Wasm.Instance(this.program.module, this.imports).exports as Exports;
  }

  private stopOf(error: unknown): Stop | undefined {
    if (error instanceof Stop) return error;
    if (error instanceof Wasm.Exception) return new Stop('exception', 'threw an exception');
    if (!(error instanceof Wasm.RuntimeError || error instanceof RangeError)) return undefined;
    const overflowed = /call stack/.test(error.message) || this.exports.hs_stack_overflowed();
    return new Stop('exception', `trapped: ${overflowed ? 'stack overflow' : error.message}`);
  }
}
