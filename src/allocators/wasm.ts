// Types for the part of the WebAssembly API that we use. TypeScript has them only together with all DOM
// types.
import { setFlagsFromString } from 'node:v8';

export type WasmModule = object;
export type WasmFunctions = Record<string, (...args: never[]) => unknown>;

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
  Memory: new (descriptor: object) => WasmMemory;
  Exception: new () => object;
  RuntimeError: ErrorConstructor;
}

export const Wasm = (globalThis as unknown as { WebAssembly: Api }).WebAssembly;

export const PAGE_BYTES = 64 * 1024;
/** One page less than 4 GiB, so that an access just below address 0 wraps to a missing page and traps. */
export const MAX_PAGES = 0xffff;

const HAS_STANDARD_MEMORY64 = Number.parseInt(process.versions.node, 10) >= 24;

/** Before Node 24, 64-bit memories need a flag of V8. It holds for all threads. */
export function allowMemory64(): void {
  if (!HAS_STANDARD_MEMORY64) setFlagsFromString('--experimental-wasm-memory64');
}

/** A shared memory of fixed size. */
export function sharedMemory(pages: number, pointerBits: 32 | 64): WasmMemory {
  const size = pointerBits === 64 && HAS_STANDARD_MEMORY64 ? BigInt(pages) : pages;
  const width = pointerBits === 32 ? {} : HAS_STANDARD_MEMORY64 ? { address: 'i64' } : { index: 'i64' };
  return new Wasm.Memory({ initial: size, maximum: size, shared: true, ...width });
}
