import { Wasm, type WasmModule } from '../wasm.js';

/** One of the DWARF sections that the compiler wrote. It is empty if the module has none. */
export function debugSection(module: WasmModule, name: 'line' | 'info' | 'abbrev' | 'str'): Buffer {
  return Buffer.from(Wasm.Module.customSections(module, `.debug_${name}`)[0] ?? new ArrayBuffer(0));
}
