import { readFileSync } from 'node:fs';
import { InputError } from '../../util/input-error.js';
import { ByteReader } from './byte-reader.js';
import { compile } from './compile.js';
import { HOST_FUNCTIONS } from './host.js';
import { MOST_PAGES, PAGE_BYTES, type Program, Wasm, type WasmModule } from './wasm.js';

const REQUIRED_EXPORTS = ['init', 'malloc', 'free', 'start', 'heap_bytes', 'check_guard', 'stack_overflowed'];
const HEADER_BYTES = 8;
const IMPORT_SECTION = 2;
const CODE_SECTION = 10;
const MEMORY_IMPORT = 2;
const SHARED_WITH_MAXIMUM = 3;

function sectionOffset(bytes: Buffer, wanted: number): number {
  const reader = new ByteReader(bytes, HEADER_BYTES);
  while (!reader.isDone) {
    const [id, length] = [reader.fixed(), reader.varying()];
    if (id === wanted) break;
    reader.skip(length);
  }
  return reader.position;
}

/**
 * The pages for the module's stack and globals. Undefined unless it imports a shared memory of up to 4 GiB.
 */
function staticPages(bytes: Buffer): number | undefined {
  const reader = new ByteReader(bytes, sectionOffset(bytes, IMPORT_SECTION));
  for (let left = reader.isDone ? 0 : reader.varying(); left > 0; left--) {
    reader.skip(reader.varying());
    reader.skip(reader.varying());
    const [kind, detail] = [reader.fixed(), reader.varying()];
    if (kind !== MEMORY_IMPORT) continue;
    const least = reader.varying();
    return detail === SHARED_WITH_MAXIMUM && reader.varying() >= MOST_PAGES ? least : undefined;
  }
  return undefined;
}

function isSupplied({ module, name, kind }: { module: string; name: string; kind: string }): boolean {
  if (module !== 'env') return false;
  return kind === 'memory' ? name === 'memory' : kind === 'function' && HOST_FUNCTIONS.includes(name);
}

function toProgram(path: string, bytes: Buffer): Program {
  const unusable = (reason: string): InputError =>
    new InputError(
      `cannot use ${path}: ${reason}. Give the .c file, or make it with make-wasm.js (docs/c-allocators.md)`,
    );
  let module: WasmModule;
  try {
    module = new Wasm.Module(bytes);
  } catch (error) {
    throw unusable(`it is not valid WebAssembly (${(error as Error).message})`);
  }
  const unknown = Wasm.Module.imports(module).find((it) => !isSupplied(it));
  if (unknown)
    throw unusable(`it imports ${unknown.module}.${unknown.name}, which the tester does not supply`);
  const pages = staticPages(bytes);
  if (pages === undefined) throw unusable('it does not import a shared memory that can be as large as 4 GiB');
  const functions = Wasm.Module.exports(module).filter(({ kind }) => kind === 'function');
  const missing = REQUIRED_EXPORTS.find((stem) => !functions.some(({ name }) => name === `hs_${stem}`));
  if (missing)
    throw unusable(`it is not linked with the tester's runtime, and does not export hs_${missing}`);
  if (pages >= MOST_PAGES) throw unusable('its globals leave no room for a heap');
  return { module, heapStart: pages * PAGE_BYTES, codeOffset: sectionOffset(bytes, CODE_SECTION) };
}

function readBinary(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new InputError(`cannot load the allocator ${path}: ${(error as Error).message}`);
  }
}

/** Compiles a .c file or reads a .wasm file, and runs none of it. Any other path gives undefined. */
export function programAt(path: string, alignment: number): Program | undefined {
  if (/\.c$/.test(path)) return toProgram(path, compile(path, alignment));
  return /\.wasm$/i.test(path) ? toProgram(path, readBinary(path)) : undefined;
}
