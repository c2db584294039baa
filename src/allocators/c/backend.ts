// An allocator in C, and a .wasm file made from one, as entries of the registry.

import { InputError } from '../../util/input-error.js';
import type { AllocatorKind, Backend, Countable } from '../backend.js';
import type { AllocatorSpec } from '../contract.js';
import { PREBUILT, userModuleKind } from '../user-module.js';
import { type BuildSettings, resolveBuild } from './build/settings.js';
import { Toolchain } from './build/toolchain.js';
import { compileProgram, firstBuild } from './build-program.js';
import { debugInfoOf } from './debug/frames.js';
import { type Program, readProgram } from './program.js';

/** Another build, for a run that the user did not ask for. Returns the error if it fails. */
function rebuild(spec: AllocatorSpec, settings: BuildSettings, threads = 1): AllocatorSpec | InputError {
  try {
    return { ...spec, program: compileProgram(settings, threads), quiet: true };
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

/** What a backend can do only if it has the source. */
function rebuildsOf(spec: AllocatorSpec, settings: BuildSettings): Partial<Backend> {
  const variant = (change: Partial<BuildSettings>) => (): AllocatorSpec | undefined => {
    const built = rebuild(spec, { ...settings, ...change });
    return built instanceof InputError ? undefined : { ...built, withoutChecker: true };
  };
  const isNarrow = settings.isWidthAssumed && settings.pointerBits === 32;
  return {
    canSwitchThreads: true,
    handoutHeapBytes: settings.maxHeapBytes,
    watchable: variant({ instrumented: true }),
    widened: isNarrow ? variant({ pointerBits: 64 }) : undefined,
    withVisibleAtomics(threads): Countable {
      if (!settings.threadSafe) return { allocator: spec };
      const allocator = rebuild(spec, { ...settings, instrumented: true }, threads);
      if (allocator instanceof InputError)
        return { problem: `it does not build with instrumentation (${allocator.message})` };
      return { allocator };
    },
    countable(): Countable {
      const allocator = rebuild(spec, { ...settings, counted: true });
      if (allocator instanceof InputError)
        return { problem: `it does not build without optimization (${allocator.message})` };
      return { allocator, unit: `blocks, loads and stores of clang ${new Toolchain().version}` };
    },
  };
}

function backendOf(spec: AllocatorSpec): Backend {
  const program = spec.program as Program;
  const { pointerBits, threadSafe, fromHandout, poolBytes, reservedBytes, settings } = program;
  return {
    ...debugInfoOf(program),
    build: { pointerBits, threadSafe, fromHandout },
    poolBytes,
    reservedBytes,
    measuresHeap: true,
    // Only a build from source has `settings`. A stored .wasm file may be too old to take a negative size.
    hasWideSizes: pointerBits === 64 && settings !== undefined,
    isCheckerOptional: true,
    canReinitialize: program.hasInit,
    canDetachEarly: threadSafe,
    // Behind the tester's lock, calls never overlap.
    canSwitchThreads: !threadSafe,
    behindLock: () => (threadSafe ? { ...spec, isLocked: true } : spec),
    countable: () => ({ problem: PREBUILT }),
    withVisibleAtomics: () => (threadSafe ? { problem: PREBUILT } : { allocator: spec }),
    ...(settings && rebuildsOf(spec, settings)),
  };
}

export const wasmKind: AllocatorKind = {
  ...userModuleKind,
  compileKeys: ['threadSafe'],
  driverUrl: new URL('./driver.js', import.meta.url).href,
  complete: (spec, { threads = 1, threadSafe = false }) => ({
    ...spec,
    program: readProgram(spec.options.path, threads, threadSafe),
  }),
  backendOf,
};

export const sourceKind: AllocatorKind = {
  ...wasmKind,
  compileKeys: ['threadSafe', 'pointerBits', 'cflags', 'sources', 'symbols'],
  complete(spec, settings, warn): AllocatorSpec {
    const { alignment, threads = 1, instrumented } = settings;
    const build = { ...resolveBuild(spec.options.path, settings, alignment), instrumented };
    return { ...spec, alignment: build.alignment, program: firstBuild(build, threads, warn).program };
  },
};
