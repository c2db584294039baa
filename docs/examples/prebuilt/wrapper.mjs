import { readFileSync } from 'node:fs';

export const wasmMemory = true; // asks for `memory`, a shared WebAssembly.Memory

const module = new WebAssembly.Module(readFileSync(new URL('allocator.wasm', import.meta.url)));

// The first instance on a memory writes the module's globals into it.
export function create(_buffer, { memory }) {
  new WebAssembly.Instance(module, { env: { memory } });
}

export function attach(_buffer, _thread, { memory }) {
  const { malloc, free } = new WebAssembly.Instance(module, { env: { memory } }).exports;
  return { malloc: (size) => (size < 2 ** 32 ? malloc(size) >>> 0 : 0), free };
}
