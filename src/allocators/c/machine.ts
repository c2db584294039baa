import { Fault } from '../fault.js';
import { Host, Stop } from './host.js';
import { sourceAt } from './line-table.js';
import { type Program, Wasm, type WasmMemory } from './wasm.js';

const FRAME = /at (?:\S*\.)?(\S+) \(wasm:.*:(0x[\da-f]+)\)/g;
const RUNTIME_FRAME = /^hs_/;
const FRAMES_SHOWN = 6;
/**
 * The requests that use a heap before it is initialized again. Every second block is freed, so that the free
 * lists of many size classes are not empty.
 */
const FIRST_USE = [8, 24, 56, 112, 240, 500, 1000, 2040, 4072, 9000].flatMap((size) => [size, size]);

/** What entry.c and memlib.c export. Users keep .wasm files with these exports, so they must not change. */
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
}

/** One thread's instance of a program. All instances on a memory use one stack, so calls must not overlap. */
export class Machine {
  readonly host: Host;
  readonly exports: Exports;
  private readonly imports: object;

  constructor(
    private readonly program: Program,
    memory: WasmMemory,
    show: (text: string) => void,
  ) {
    this.host = new Host(Buffer.from(memory.buffer), show);
    this.imports = { env: { ...this.host.functions(), memory } };
    this.exports = this.instantiate();
  }

  /** Sets up the globals and an empty heap, and calls mm_init. */
  start(heapLimit: number): void {
    // The memory may have been zeroed since this instance was made. A new instance writes the globals again.
    this.instantiate();
    this.init(heapLimit);
    if (!this.program.reinitialize) return;
    const blocks = FIRST_USE.map((size) => this.exports.hs_malloc(size));
    for (let at = 0; at < blocks.length; at += 2) this.exports.hs_free(blocks[at]);
    this.init(heapLimit);
  }

  private init(heapLimit: number): void {
    try {
      this.exports.hs_start(this.program.heapStart, heapLimit);
      if (!this.exports.hs_init()) throw new Stop('exception', 'reported that it failed');
    } catch (error) {
      throw this.faultOf(error, 'mm_init()');
    }
  }

  /**
   * Turns a trap or a Stop into a Fault that says why `call` did not return, with C's function names and
   * lines.
   */
  faultOf(error: unknown, call: string): unknown {
    const stop = this.stopOf(error);
    if (!stop) return error;
    const frames = this.framesOf(error as Error);
    const place = stop === error || frames.length === 0 ? '' : `, in ${frames[0]}`;
    const stack = frames.map((frame) => `at ${frame}`).join('\n') || undefined;
    return new Fault(stop.kind, `${call} ${stop.message}${place}`, { address: stop.address, stack });
  }

  /**
   * The linker's start function initializes the globals once for each memory, and sets a flag in that memory.
   */
  private instantiate(): Exports {
    return new Wasm.Instance(this.program.module, this.imports).exports as Exports;
  }

  private stopOf(error: unknown): Stop | undefined {
    if (error instanceof Stop) return error;
    if (!(error instanceof Wasm.RuntimeError || error instanceof RangeError)) return undefined;
    const overflowed = /call stack/.test(error.message) || this.exports.hs_stack_overflowed();
    return new Stop('exception', `trapped: ${overflowed ? 'stack overflow' : error.message}`);
  }

  private framesOf({ stack = '' }: Error): string[] {
    const frames = [...stack.matchAll(FRAME)].filter(([, name]) => !RUNTIME_FRAME.test(name));
    return frames.slice(0, FRAMES_SHOWN).map(([, name, offset]) => {
      const source = sourceAt(this.program, Number(offset));
      return source ? `${name} (${source})` : name;
    });
  }
}
