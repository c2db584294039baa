// Wraps the .wasm file that `emcc -pthread` makes.
// It uses only the .wasm file, so an error in emcc's later steps does no harm:
//   echo > empty.c
//   emcc -pthread -O1 empty.c --no-entry -sMALLOC=emmalloc -sEXPORTED_FUNCTIONS=_malloc,_free,_realloc \
//     -sALLOW_MEMORY_GROWTH -sMAXIMUM_MEMORY=2GB -o emmalloc.js
//   WASM=emmalloc.wasm npx stress --allocator docs/examples/emscripten.mjs
import { readFileSync } from 'node:fs';

export const wasmMemory = true;

const module = new WebAssembly.Module(readFileSync(process.env.WASM));
const STACK_BYTES = 64 * 1024;
const STACKS = 8; // This word of the memory is unused by Emscripten. It holds the address of the threads' stacks.

// Emscripten's JavaScript is not needed. Only the import that copies memory must work; the others may do nothing.
function instantiate(memory) {
  const bytes = new Uint8Array(memory.buffer);
  const copy = (to, from, length) => void bytes.copyWithin(to, from, from + length);
  const stubs = new Proxy(
    { memory, emscripten_memcpy_big: copy },
    { get: (given, name) => given[name] ?? (() => 0) },
  );
  return new WebAssembly.Instance(module, { env: stubs, wasi_snapshot_preview1: stubs }).exports;
}

export function create(buffer, { memory, threads }) {
  const wasm = instantiate(memory);
  wasm.emscripten_stack_init?.();
  wasm.__wasm_call_ctors();
  new Uint32Array(buffer)[STACKS] = wasm.malloc((threads + 1) * STACK_BYTES);
}

export function attach(buffer, thread, { memory }) {
  const wasm = instantiate(memory);
  wasm.stackRestore((new Uint32Array(buffer)[STACKS] + (thread + 1) * STACK_BYTES) & ~15);
  const fits = (size) => size < 2 ** 31;
  return {
    malloc: (size) => (fits(size) ? wasm.malloc(size) >>> 0 : 0),
    free: wasm.free,
    realloc: (ptr, size) => (fits(size) ? wasm.realloc(ptr, size) >>> 0 : 0),
  };
}
