// The part of the WebAssembly API in use. TypeScript has its types only along with the whole DOM's.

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
/** One short of all, so that an access just below address 0 always traps. */
export const MOST_PAGES = 0xffff;

/** An allocator in C, compiled. It can be posted to a worker, and all threads share its machine code. */
export interface Program {
  readonly module: WasmModule;
  /** Where the stack and the globals end. */
  readonly heapStart: number;
  /** The position of the code in the file; the line table counts from there. */
  readonly codeOffset: number;
  /** Each heap follows a used one, with its globals and bytes left as they were, as under mdriver. */
  readonly secondHand?: boolean;
}
