// Types for the part of the WebAssembly API that we use. TypeScript has them only together with all DOM
// types.

export type WasmModule = object;
export type WasmFunctions = Record<string, (...args: number[]) => unknown>;

export interface WasmMemory {
  readonly buffer: SharedArrayBuffer;
}

interface Api {
  Module: {
    new (bytes: Uint8Array): WasmModule;
    imports(module: WasmModule): { module: string; name: string; kind: string }[];
    exports(module: WasmModule): { name: string; kind: string }[];
    customSections(module: WasmModule, name: string): ArrayBuffer[];
  };
  Instance: new (module: WasmModule, imports: object) => { exports: unknown };
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => WasmMemory;
  RuntimeError: ErrorConstructor;
}

export const Wasm = (globalThis as unknown as { WebAssembly: Api }).WebAssembly;

export const PAGE_BYTES = 64 * 1024;
/** One page less than 4 GiB, so that an access just below address 0 wraps to a missing page and traps. */
export const MOST_PAGES = 0xffff;

/** An allocator in C, compiled. It can be posted to a worker, and all threads share its machine code. */
export interface Program {
  readonly module: WasmModule;
  /** Where the stack and the globals end. */
  readonly heapStart: number;
  /** The position of the code in the file; the line table counts from there. */
  readonly codeOffset: number;
  /**
   * If set, mm_init runs, the heap is used, and mm_init runs again without a reset of the globals or the
   * memory. That is what mdriver does between traces.
   */
  readonly reinitialize?: boolean;
}
