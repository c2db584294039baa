// A native library as an entry of the registry. It runs in a child process, the driver.

import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../../util/input-error.js';
import { isFile } from '../../util/text-file.js';
import { MiB } from '../../util/units.js';
import type { AllocatorKind, AllocatorSettings, Backend } from '../backend.js';
import { resolveSymbols } from '../c/build/settings.js';
import type { AllocatorSpec } from '../contract.js';
import { behindLock, LoadError, type LoadedLibrary, loadLibrary } from './library.js';

/** The libraries that a short name stands for, the first choice first, and the packages that have them. */
const SHORT_NAMES: Readonly<
  Record<string, { readonly libraries: readonly string[]; readonly install: string }>
> = {
  system: { libraries: [''], install: '' },
  glibc: {
    libraries: ['libc.so.6'],
    install: 'this system has another C library, which is --allocator system',
  },
  jemalloc: {
    libraries: ['libjemalloc.so.2', 'libjemalloc.so'],
    install: 'install the package libjemalloc2 on Debian or Ubuntu, or jemalloc on Fedora',
  },
  mimalloc: {
    libraries: ['libmimalloc.so.3', 'libmimalloc.so.2', 'libmimalloc.so'],
    install: 'install the package libmimalloc-dev on Debian or Ubuntu, or mimalloc on Fedora',
  },
  tcmalloc: {
    libraries: ['libtcmalloc_minimal.so.4', 'libtcmalloc.so.4'],
    install: 'install the package libtcmalloc-minimal4 on Debian or Ubuntu, or gperftools-libs on Fedora',
  },
};

export const NATIVE_NAMES: readonly string[] = Object.keys(SHORT_NAMES);

/** The usual allocators keep up to about this much for their own tables and caches. */
const CACHE_BYTES = 32 * MiB;
const NOT_COUNTED = { problem: 'native code cannot be counted' };
/** A value may hold commas and colons itself, as in MALLOC_CONF=narenas:1,tcache:false. */
const SETTINGS = /:(?=[A-Za-z_]\w*=)/;
const NEXT_SETTING = /,(?=[A-Za-z_]\w*=)/;

/** Reads `NAME` or `NAME:VARIABLE=VALUE,...`. Undefined unless NAME is a short name or a shared library. */
export function identifyNative(text: string): Pick<AllocatorSpec, 'name' | 'options'> | undefined {
  const end = text.search(SETTINGS);
  const library = end < 0 ? text : text.slice(0, end);
  if (!Object.hasOwn(SHORT_NAMES, library) && !/\.(so(\.\d+)*|dylib|dll)$/.test(library)) return undefined;
  return { name: 'native', options: { path: library, env: end < 0 ? '' : text.slice(end + 1) } };
}

function environmentOf({ options }: AllocatorSpec): Record<string, string> {
  const settings = options.env ? options.env.split(NEXT_SETTING) : [];
  return Object.fromEntries(settings.map((setting) => setting.split(/=(.*)/s, 2)));
}

/** LD_PRELOAD cannot hold a space or a colon, so a folder that has one gets another name. */
function preloadable(path: string): string {
  if (!/[ :]/.test(path)) return path;
  const folder = mkdtempSync(join(tmpdir(), 'heapstress-link-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const isInName = /[ :]/.test(basename(path));
  symlinkSync(isInName ? path : dirname(path), join(folder, 'link'));
  return join(folder, 'link', isInName ? '' : basename(path));
}

function load(spec: AllocatorSpec, settings: AllocatorSettings): LoadedLibrary {
  const { path } = spec.options;
  const short = Object.hasOwn(SHORT_NAMES, path) ? SHORT_NAMES[path] : undefined;
  if (!short && path.includes('/') && !isFile(path))
    throw new InputError(`cannot load the allocator ${path}: no such file`);
  const given = !short && isFile(path) ? preloadable(resolve(path)) : undefined;
  const causes: string[] = [];
  for (const name of short?.libraries ?? [given ?? path]) {
    try {
      const library = { name, isPreloaded: true, threadSafe: true, env: environmentOf(spec) };
      const loaded = loadLibrary(library, resolveSymbols(settings.symbols));
      return loaded.file === given ? { ...loaded, file: resolve(path) } : loaded;
    } catch (error) {
      if (!(error instanceof LoadError)) throw error;
      causes.push(error.message);
    }
  }
  const remedy =
    short?.install || Object.values(SHORT_NAMES).find(({ libraries }) => libraries.includes(path))?.install;
  throw new InputError(`cannot load the allocator ${path}: ${causes[0]}${remedy ? `; ${remedy}` : ''}`);
}

function backendOf(spec: AllocatorSpec): Backend {
  const { file, clockNs, functions } = spec.process as LoadedLibrary;
  const has = {
    calloc: functions.calloc,
    alignedAlloc: functions.aligned_alloc ?? functions.posix_memalign,
    usableSize: functions.usable_size,
  };
  return {
    usesSystemMemory: true,
    hasWideSizes: true,
    measuresHeap: true,
    cacheBytes: CACHE_BYTES,
    library: file,
    clockNs,
    lacks: (Object.keys(has) as (keyof typeof has)[]).filter((call) => !has[call]),
    hasChecker: (functions.check ?? functions.complaint) !== undefined,
    behindLock: () => behindLock(spec),
    countable: () => NOT_COUNTED,
    withVisibleAtomics: () => NOT_COUNTED,
  };
}

export const nativeKind: AllocatorKind = {
  optionKeys: [],
  defaults: {},
  compileKeys: ['native', 'symbols', 'threadSafe'],
  driverUrl: '',
  validate(): void {},
  complete: (spec, settings) => ({ ...spec, process: load(spec, settings) }),
  backendOf,
};
