// From a command's options to its allocator, and what the reports say about how C was built.

import type { CompileOptions } from '../../allocators/c/build/settings.js';
import { type Alignment, type AllocatorSpec, MIN_BUILT_IN_ALIGNMENT } from '../../allocators/contract.js';
import { backendOf, isBuiltIn, parseAllocator } from '../../allocators/registry.js';
import type { Fact } from '../../report/document.js';
import type { Warn } from '../../util/warnings.js';
import { type Given, wordsOf } from './option-table.js';
import { COMPILE_OPTIONS, type HEAP_OPTIONS } from './options.js';

/** A scenario may need this many threads, however few were asked for. */
const MIN_THREADS = 3;

/** How an allocator in C was built. */
export interface BuildReport {
  readonly pointerBits: 32 | 64;
  readonly threadSafe: boolean;
  /** What was taken from the handout's files, in words. */
  readonly fromHandout: readonly string[];
  /** The flags for C that were given, as words of a command line. */
  readonly flags: readonly string[];
}

export function compileOptionsOf(options: CompileOptions): CompileOptions {
  return Object.fromEntries(Object.entries(options).filter(([key]) => key in COMPILE_OPTIONS));
}

/** An alignment below 8 is meant for the user's allocators among `all`. A built-in one beside them gets 8. */
export function alignmentAmong(
  all: readonly string[],
  name: string,
  align?: Alignment,
): Alignment | undefined {
  const isForOthers = isBuiltIn(name) && !all.every(isBuiltIn);
  return isForOthers && align && align < MIN_BUILT_IN_ALIGNMENT ? MIN_BUILT_IN_ALIGNMENT : align;
}

/** `threads` is the most that will use it. `onUnused` gets each flag that does not apply to it. */
export function allocatorFor(
  name: string,
  options: Given<typeof HEAP_OPTIONS> & CompileOptions & { readonly instrumented?: boolean },
  threads: number,
  warn: Warn,
  onUnused?: (flag: string) => void,
): AllocatorSpec {
  const settings = { ...options, alignment: options.align, threads: Math.max(MIN_THREADS, threads) };
  return parseAllocator(name, settings, warn, onUnused);
}

/** The settings that an allocator really has, for a report's `config`. */
export interface AllocatorConfig {
  /** Null where the allocator has no such setting. */
  readonly layout: string | null;
  readonly threadCache: boolean | null;
  readonly align: Alignment;
  /** Null unless the allocator is a .c or a .wasm file. */
  readonly build: BuildReport | null;
  /** For a native allocator: the file whose malloc was called. */
  readonly library?: string;
}

export function allocatorConfig(allocator: AllocatorSpec, options: CompileOptions): AllocatorConfig {
  const { build, library } = backendOf(allocator);
  return {
    layout: allocator.layout ?? null,
    threadCache: allocator.threadCache ?? null,
    align: allocator.alignment,
    build: build ? { ...build, flags: wordsOf(COMPILE_OPTIONS, options) } : null,
    ...(library !== undefined && { library }),
  };
}

export function buildFacts(build: BuildReport | null | undefined, whose = ''): Fact[] {
  if (!build) return [];
  const lead = `${whose && `${whose}: `}${build.pointerBits}-bit pointers${build.threadSafe ? ', its own locks' : ''}`;
  const facts = build.fromHandout.map((text): Fact => ['', text]);
  return [['build', lead], ...facts];
}
