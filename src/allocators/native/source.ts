// A C or C++ file with --native, as an entry of the registry.

import { InputError } from '../../util/input-error.js';
import type { Warn } from '../../util/warnings.js';
import type { AllocatorKind, AllocatorSettings, Backend } from '../backend.js';
import { type BuildSettings, describeHandout, resolveBuild } from '../c/build/settings.js';
import { toStderr } from '../c/imports.js';
import type { AllocatorSpec } from '../contract.js';
import { userModuleKind } from '../user-module.js';
import { nativeKind } from './backend.js';
import { buildLibrary } from './build.js';
import { driverPath, type LoadedLibrary, loadLibrary } from './library.js';

interface LoadedSource extends LoadedLibrary {
  /** How it differs from a library that was given ready-made. */
  readonly traits: Partial<Backend>;
}

/** runtime/entry.c defines these. The standard functions have the prefix of malloc. */
const ENTRIES = {
  malloc: ['hs_malloc'],
  init: ['hs_init'],
  thread_init: ['hs_thread_init'],
  thread_exit: ['hs_thread_exit'],
};

const MEMLIB_ENTRIES = { open_heap: ['hs_open_heap'], heap_bytes: ['hs_heap_bytes'], holds: ['hs_holds'] };

function refuseNarrowPointers({ path, pointerBits, isWidthAssumed, taken }: BuildSettings): void {
  if (pointerBits === 64 || isWidthAssumed) return;
  const cause = taken.Makefile.includes('32 bits') ? 'its Makefile asks' : 'the flags ask';
  throw new InputError(
    `--native builds ${path} with 64-bit pointers, but ${cause} for 32. Leave out --native or, if the code also works with 64, give --pointer-bits 64`,
  );
}

function complete(spec: AllocatorSpec, given: AllocatorSettings, warn: Warn): AllocatorSpec {
  // Without Linux or a compiler, this gives the reason before any work is done.
  driverPath();
  const resolved = resolveBuild(spec.options.path, given, given.alignment);
  refuseNarrowPointers(resolved);
  const { path, threadSafe, optimization, taken } = resolved;
  const Makefile = [...taken.Makefile, ...(optimization ? [optimization] : [])];
  const settings = { ...resolved, pointerBits: 64 as const, taken: { ...taken, Makefile } };
  const built = buildLibrary(settings);
  if (built.remarks) toStderr(`${built.remarks}\n`);
  if (built.isLab && settings.isWidthAssumed)
    warn(
      'no Makefile gives the width of a pointer, and --native builds for 64 bits. A solution that was written for 32 may fail only for that reason: then leave out --native. Otherwise give --pointer-bits 64',
    );
  const symbols = {
    ...ENTRIES,
    ...(built.hasOwnHeap && MEMLIB_ENTRIES),
    ...(built.hasChecker && { complaint: ['hs_complaint'] }),
  };
  const library = loadLibrary({ name: built.path, isPreloaded: false, threadSafe, env: {} }, symbols);
  const traits: Partial<Backend> = {
    build: { pointerBits: 64, threadSafe, fromHandout: describeHandout(settings, built.helpers) },
    isCheckerOptional: true,
    ...(built.hasOwnHeap && {
      usesSystemMemory: false,
      cacheBytes: 0,
      handoutHeapBytes: settings.maxHeapBytes,
    }),
  };
  const loaded: LoadedSource = { ...library, file: path, traits };
  return { ...spec, alignment: settings.alignment, process: loaded };
}

export const nativeSourceKind: AllocatorKind = {
  ...nativeKind,
  compileKeys: ['native', 'threadSafe', 'pointerBits', 'cflags', 'sources', 'symbols'],
  validate: userModuleKind.validate,
  complete,
  backendOf: (spec) => ({ ...nativeKind.backendOf(spec), ...(spec.process as LoadedSource).traits }),
};
