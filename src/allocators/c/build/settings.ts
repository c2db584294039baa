// How a C file is built: what the user asked for, completed from the handout beside the file.

import { statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { InputError } from '../../../util/input-error.js';
import type { Alignment } from '../../contract.js';
import { normalizeFlags, readHandout } from './handout.js';
import { type Language, languageOf, languageOfAllocator } from './language.js';
import { shellWords } from './makefile.js';

interface RoleFunction {
  /** Its usual names, after a prefix such as `mm_`. */
  readonly stems: readonly string[];
  /** Its type, for a function that the file only links to. */
  readonly returns: string;
  readonly parameters: readonly string[];
  /** It may have no prefix, or share that of malloc. A function named only `init` or `check` could be anything. */
  readonly isStandard: boolean;
}

function standard(stems: string[], returns: string, ...parameters: string[]): RoleFunction {
  return { stems, returns, parameters, isStandard: true };
}

function hook(stems: string[], returns: string): RoleFunction {
  return { stems, returns, parameters: [], isStandard: false };
}

/** The functions that the tester calls, and that `--symbol` can name. */
export const FUNCTIONS = {
  init: hook(['init'], 'int'),
  malloc: standard(['malloc'], 'void *', 'size_t size'),
  free: standard(['free'], 'void', 'void *block'),
  realloc: standard(['realloc'], 'void *', 'void *block', 'size_t size'),
  calloc: standard(['calloc'], 'void *', 'size_t count', 'size_t size'),
  aligned_alloc: standard(['aligned_alloc', 'memalign'], 'void *', 'size_t align', 'size_t size'),
  // A function that is named only `usable_size` is often a helper, which takes a block's header.
  usable_size: standard(['malloc_usable_size'], 'size_t', 'void *block'),
  check: hook(['checkheap', 'check'], 'int'),
  thread_init: hook(['thread_init'], 'void'),
  thread_exit: hook(['thread_exit'], 'void'),
};
export type Role = keyof typeof FUNCTIONS;
export const ROLES = Object.keys(FUNCTIONS) as Role[];

/** Other names that users know these functions by. */
const ROLE_ALIASES: Readonly<Record<string, Role>> = {
  alignedAlloc: 'aligned_alloc',
  memalign: 'aligned_alloc',
  usableSize: 'usable_size',
  malloc_usable_size: 'usable_size',
  checkheap: 'check',
  attach: 'thread_init',
  detach: 'thread_exit',
};

/** The flags for an allocator in C. */
export interface CompileOptions {
  /** Builds it with the machine's compiler, and not to WebAssembly. */
  readonly native?: boolean;
  /** The allocator does its own locking, so the tester adds none. */
  readonly threadSafe?: boolean;
  readonly pointerBits?: 32 | 64;
  /** One string is split as a shell would split it. */
  readonly cflags?: string | readonly string[];
  readonly sources?: readonly string[];
  /** Such as `{ malloc: 'dlmalloc' }`. Of several names, each C file uses the one that it has. */
  readonly symbols?: Readonly<Record<string, string | readonly string[]>>;
}

export interface BuildSettings {
  readonly path: string;
  readonly language: Language;
  readonly threadSafe: boolean;
  readonly pointerBits: 32 | 64;
  /** True if neither a flag nor a Makefile gave the width. */
  readonly isWidthAssumed: boolean;
  readonly alignment: Alignment;
  /** The limit of the handout's own driver. */
  readonly maxHeapBytes?: number;
  /** See Handout. */
  readonly heapPointer?: number;
  /** See Handout. Undefined if the user's flags have one. */
  readonly optimization?: string;
  /** See Handout. */
  readonly usesClang?: boolean;
  readonly cflags: readonly string[];
  readonly sources: readonly string[];
  /** See Handout. */
  readonly helpers: readonly string[];
  readonly symbols: Readonly<Partial<Record<Role, readonly string[]>>>;
  /** What was taken from the Makefile, and from each header. */
  readonly taken: Readonly<Record<string, readonly string[]>>;
  /** Every load, store and atomic calls the tester. */
  readonly instrumented?: boolean;
  /** Every block, load and store is counted. */
  readonly counted?: boolean;
}

/** Reads the values of `--symbol`, such as `malloc=dlmalloc`. */
export function parseSymbols(pairs: readonly string[]): Record<string, string[]> {
  const symbols = new Map<string, string[]>();
  for (const pair of pairs) {
    const [role, name = ''] = pair.split(/=(.*)/);
    symbols.set(role, [...(symbols.get(role) ?? []), name]);
  }
  return Object.fromEntries(symbols);
}

export function resolveSymbols(given: CompileOptions['symbols'] = {}): BuildSettings['symbols'] {
  const entries = Object.entries(given).map(([key, value]) => {
    const plain = key.replace(/^mm_/, '');
    const role = Object.hasOwn(ROLE_ALIASES, plain) ? ROLE_ALIASES[plain] : plain;
    const names = [value].flat();
    if (ROLES.includes(role as Role) && names.every((name) => /^[a-z_]\w*(::\w+)*$/i.test(name)))
      return [role, names];
    throw new InputError(
      `--symbol must be like malloc=dlmalloc, for one of ${ROLES.join(', ')}; not "${key}=${names.join()}"`,
    );
  });
  return Object.fromEntries(entries);
}

export function hasCxx({ language, sources }: BuildSettings): boolean {
  return [language, ...sources.map(languageOf)].includes('c++');
}

export function cflagsOf({ cflags = [] }: CompileOptions): string[] {
  return normalizeFlags(typeof cflags === 'string' ? shellWords(cflags) : cflags, process.cwd());
}

/** The user's own choices come first. `path` is absolute. */
export function resolveBuild(path: string, options: CompileOptions, align?: Alignment): BuildSettings {
  const { sources = [] } = options;
  if (![undefined, 32, 64].includes(options.pointerBits)) {
    throw new InputError(`--pointer-bits must be 32 or 64, not ${options.pointerBits}`);
  }
  const absent = sources.find((source) => !statSync(source, { throwIfNoEntry: false })?.isFile());
  if (absent !== undefined) throw new InputError(`cannot compile --source ${absent}: no such file`);
  const own = cflagsOf(options);
  const width = own.findLast((flag) => /^-m(32|64)$/.test(flag));
  const pointerBits = options.pointerBits ?? (width && (Number(width.slice(2)) as 32 | 64));
  const language = languageOfAllocator(path);
  const handout = readHandout(path);
  const alignment = align === undefined ? handout.alignment : undefined;
  const fromMakefile = [
    ...(!pointerBits && handout.pointerBits ? [`${handout.pointerBits} bits`] : []),
    ...handout.cflags.filter((flag) => !flag.startsWith('-I')),
  ];
  const taken: Record<string, string[]> = { Makefile: fromMakefile };
  if (alignment) taken[alignment.file] = [`align ${alignment.value}`];
  return {
    path,
    language,
    threadSafe: options.threadSafe ?? false,
    pointerBits: pointerBits || (handout.pointerBits ?? (language === 'c++' ? 64 : 32)),
    isWidthAssumed: !pointerBits && !handout.pointerBits,
    alignment: align ?? alignment?.value ?? 8,
    maxHeapBytes: handout.maxHeap?.value,
    heapPointer: handout.heapPointer,
    usesClang: handout.usesClang,
    optimization: own.some((flag) => flag.startsWith('-O')) ? undefined : handout.optimization,
    cflags: [...handout.cflags, ...own.filter((flag) => !/^-m(32|64)$/.test(flag))],
    sources: [...new Set(sources.map((source) => resolve(source)))].filter((source) => source !== path),
    helpers: handout.helpers,
    symbols: resolveSymbols(options.symbols),
    taken,
  };
}

/** Says what was taken from the handout. `helpers` are the files of the Makefile that the allocator needed. */
export function describeHandout({ taken }: BuildSettings, helpers: readonly string[]): string[] {
  const all = { ...taken, Makefile: [...taken.Makefile, ...helpers.map((helper) => basename(helper))] };
  return Object.entries(all).flatMap(([file, items]) =>
    items.length > 0 ? `${items.join(', ')} from ${file}` : [],
  );
}
