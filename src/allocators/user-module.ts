import { realpathSync } from 'node:fs';
import Module, { createRequire, register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { InputError } from '../util/input-error.js';
import { isFile, readTextIfAny } from '../util/text-file.js';
import type { AllocatorKind } from './backend.js';
import type { AllocatorModule, AllocatorSpec, Driver, HeapMemory } from './contract.js';
import { freshImport } from './fresh-import.js';
import { moduleDriver } from './module-driver.js';

type Exports = Partial<AllocatorModule> & { default?: Partial<AllocatorModule> };

/** Errors that mean that the file could not be loaded. They are bad input, not a failure of the allocator. */
const UNLOADABLE = /^(ERR_)?(MODULE_NOT_FOUND|UNKNOWN_FILE_EXTENSION|UNSUPPORTED_|IMPORT_|EACCES)/;

let hooks: Promise<void> | undefined;

/** Node 26 deprecates `register`, and Node 20 has no `registerHooks`. */
async function addHooks(): Promise<void> {
  if (Number.parseInt(process.versions.node, 10) < 26) return register('./module-hooks.js', import.meta.url);
  (Module as unknown as { registerHooks(hooks: object): void }).registerHooks(
    await import('./module-hooks.js'),
  );
}

async function importExports(path: string): Promise<Exports> {
  // The hooks are slow to load, so a file that Node can load by itself does not get them.
  if (!/\.[cm]?js$/.test(path)) hooks ??= addHooks();
  await hooks;
  try {
    // Node would otherwise hand out its one copy of a CommonJS module.
    delete createRequire(import.meta.url).cache[realpathSync(path)];
    return await freshImport<Exports>(pathToFileURL(path));
  } catch (error) {
    const code = String((error as NodeJS.ErrnoException | undefined)?.code);
    if ((error as Error | undefined)?.name === 'SyntaxError' || UNLOADABLE.test(code)) {
      throw new InputError(`cannot load the allocator ${path}: ${error}`);
    }
    throw error;
  }
}

export async function load(
  { options: { path }, alignment, isLocked }: AllocatorSpec,
  heapMemory: HeapMemory,
): Promise<Driver> {
  const exports = await importExports(path);
  // CommonJS modules arrive under `default`.
  const module = exports.create && exports.attach ? exports : (exports.default ?? exports);
  const missing = (['create', 'attach'] as const).filter((name) => typeof module[name] !== 'function');
  if (missing.length > 0) {
    throw new InputError(`the allocator ${path} must export ${missing.join('() and ')}()`);
  }
  if (module.wasmMemory && !heapMemory.wasm) {
    throw new InputError(`the allocator ${path} must name its export wasmMemory in the file itself`);
  }
  return moduleDriver(module as AllocatorModule, heapMemory, alignment, isLocked);
}

export const PREBUILT = 'it is prebuilt WebAssembly, so only timing can show that it has become slower';

export const userModuleKind: AllocatorKind = {
  optionKeys: [],
  defaults: {},
  driverUrl: import.meta.url,
  validate({ options: { path } }: AllocatorSpec): void {
    if (!isFile(path)) throw new InputError(`cannot load the allocator ${path}: no such file`);
  },
  // The memory must exist before any thread imports the module. If the word is there by chance, no harm is done.
  complete: (spec) => ({
    ...spec,
    wasmMemory: /\bwasmMemory\b/.test(readTextIfAny(spec.options.path) ?? ''),
  }),
  backendOf: (allocator) => ({
    // Importing it again would not reset CommonJS modules, the files that it imports, its globals or its timers.
    needsNewThread: true,
    canSwitchThreads: true,
    behindLock: () => ({ ...allocator, isLocked: true }),
    countable: () => (allocator.wasmMemory ? { problem: PREBUILT } : { allocator }),
    withVisibleAtomics: () => (allocator.wasmMemory ? { problem: PREBUILT } : { allocator }),
  }),
};
