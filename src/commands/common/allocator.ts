// From a command's options to its allocator, and what the reports say about how C was built.
import type { CompileOptions } from '../../allocators/c/build/settings.js';
import { type Alignment, type AllocatorSpec, MIN_BUILT_IN_ALIGNMENT } from '../../allocators/contract.js';
import { backendOf, isBuiltIn, parseAllocator } from '../../allocators/registry.js';
import type { Fact } from '../../report/document.js';
import type { Warn } from '../../util/warnings.js';
import type { RunOptions } from './options.js';

/** A scenario may need this many threads, however few were asked for. */
const LEAST_THREADS = 3;

/** How an allocator in C was built. */
export interface BuildReport {
  readonly pointerBits: 32 | 64;
  readonly threadSafe: boolean;
  /** What was taken from the handout's files, in words. */
  readonly fromHandout: readonly string[];
  /** The flags for C that were given, as words of a command line. */
  readonly flags: readonly string[];
}

export function compileOptionsOf({
  threadSafe,
  pointerBits,
  cflags,
  sources,
  symbols,
}: CompileOptions): CompileOptions {
  return { threadSafe, pointerBits, cflags, sources, symbols };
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

/** `threads` is the most that will use it. */
export function allocatorFor(
  name: string,
  options: Omit<RunOptions, 'threads'> & { readonly instrumented?: boolean },
  threads: number,
  warn: Warn,
): AllocatorSpec {
  const { align: alignment, layout, threadCache, instrumented } = options;
  const settings = {
    alignment,
    layout,
    threadCache,
    instrumented,
    threads: Math.max(LEAST_THREADS, threads),
  };
  return parseAllocator(name, { ...settings, ...compileOptionsOf(options) }, warn);
}

function compileFlags({
  threadSafe,
  pointerBits,
  cflags = [],
  sources = [],
  symbols = {},
}: CompileOptions): string[] {
  const quoted =
    typeof cflags === 'string' ? cflags : cflags.map((flag) => flag.replace(/["' \\]/g, '\\$&')).join(' ');
  return [
    ...(threadSafe ? ['--thread-safe'] : []),
    ...(pointerBits ? ['--pointer-bits', `${pointerBits}`] : []),
    ...(quoted ? [`--cflags=${quoted}`] : []),
    ...sources.flatMap((source) => ['--source', source]),
    ...Object.entries(symbols).flatMap(([role, names]) =>
      [names].flat().flatMap((name) => ['--symbol', `${role}=${name}`]),
    ),
  ];
}

/** Null unless the allocator is a .c or a .wasm file. */
export function buildReportOf(allocator: AllocatorSpec, options: CompileOptions): BuildReport | null {
  const { build } = backendOf(allocator);
  return build ? { ...build, flags: compileFlags(options) } : null;
}

export function buildFacts(build: BuildReport | null | undefined, whose = ''): Fact[] {
  if (!build) return [];
  const lead = `${whose && `${whose}: `}${build.pointerBits}-bit pointers${build.threadSafe ? ', its own locks' : ''}`;
  const facts = build.fromHandout.map((text): Fact => ['', text]);
  return [['build', lead], ...facts];
}
