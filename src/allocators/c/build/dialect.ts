// Allocators differ in their types and conventions, and so do the versions of the malloc lab. This writes a header
// that adapts entry.c to the user's file.
import { InputError } from '../../../util/input-error.js';
import { refusalOf, setUpRefusalOf } from './advice.js';
import { type Definition, findDefinitions, isStatic, ownCodeOf } from './definitions.js';
import { type Entries, findEntries, fitsRole, nameLike } from './entries.js';
import type { BuildSettings, Role } from './settings.js';
import { siblingAdvice } from './siblings.js';

/** Types that our headers supply unless the file has its own. */
const OPTIONAL_TYPES = { team_t: 'HS_OWN_TEAM', uint: 'HS_OWN_UINT', ulong: 'HS_OWN_ULONG' };

const KEYWORDS =
  /\b(static|extern|inline|const|void|_Bool|char|short|int|long|signed|unsigned|float|double)\b/g;
const STANDARD_TYPES = /\b(size|u?int(?:8|16|32|64|ptr))_t\b/g;

/**
 * Spells the type so that it is valid before any header. Undefined if it uses names that the file defines.
 */
function plainType(type: string): string | undefined {
  const rest = type.replace(KEYWORDS, '').replace(STANDARD_TYPES, '');
  if (/[^\s*]/.test(rest)) return undefined;
  return type.replace(STANDARD_TYPES, (_, stem: string) => `__${stem.toUpperCase()}_TYPE__`);
}

function parameterType(parameter: string): string | undefined {
  return plainType(parameter.replace(/\w+$/, '')) || undefined;
}

/**
 * A prototype replaces the one in the lab's mm.h, and allows a call before the declaration, as old gcc does.
 */
function prototypeOf({ name, returns, parameters }: Definition): string[] {
  const result = plainType(returns);
  if (result === undefined) return [];
  const types = parameters.map(parameterType);
  return [`${result} ${name}(${types.every(Boolean) ? types.join(', ') : ''});`];
}

function resultOf({ returns }: Definition): 'void' | 'bool' | 'int' {
  if (/bool/i.test(returns)) return 'bool';
  return /\bvoid$/.test(returns) ? 'void' : 'int';
}

/** Passes 0 for every parameter. It suits both the `verbose` flag and the line number that checkers take. */
function callOf({ name, parameters }: Definition): string {
  return `HS_CALL(${name})(${parameters.map(() => 0).join(', ')})`;
}

function successOf(definition: Definition): string {
  const call = callOf(definition);
  return { void: `(${call}, 1)`, bool: `!!${call}`, int: `(${call} >= 0)` }[resultOf(definition)];
}

function checkerMacros(checker: Definition | undefined): Record<string, string> {
  if (!checker) return {};
  return resultOf(checker) === 'int'
    ? { HS_CHECK_CODE: callOf(checker) }
    : { HS_CHECK_PASSES: successOf(checker) };
}

/** Such an allocator is written to replace the C library's own. */
function replacesPthreadCreate(definitions: readonly Definition[]): boolean {
  return definitions.some(({ name }) => name === 'pthread_create');
}

/** Throws InputError, with advice, unless the tester can call these functions. */
function assertCallable(
  settings: BuildSettings,
  entries: Entries,
  definitions: readonly Definition[],
  isLab: boolean,
): void {
  const { init, malloc, free } = entries;
  const lead = `the allocator ${settings.path}`;
  if (malloc && free && isLab && !init) throw new InputError(`${lead} must define mm_init()`);
  const areFit = Object.entries(entries).every(([role, entry]) => !entry || fitsRole(role as Role, entry));
  // In C++, a declaration may give a parameter a default. So there the compiler decides.
  if (!areFit && settings.language === 'c')
    throw refusalOf(`cannot call ${lead}`, settings, entries, definitions);
  if (malloc && free && replacesPthreadCreate(definitions) && !entries.thread_init && !entries.thread_exit) {
    const hook =
      definitions.find(({ name }) => /thread.*(fini|final|exit|destr)/i.test(name))?.name ?? 'FUNCTION';
    throw new InputError(
      `${lead} defines pthread_create to learn when threads start and end, but the tester makes its own threads. Name the functions to call then, as in --symbol thread_exit=${hook}`,
    );
  }
  if (malloc && free) return;
  const missing = malloc ? [nameLike(malloc.name, 'free') ?? 'free'] : ['mm_malloc', 'malloc'];
  const optional = ['realloc', 'calloc', 'aligned_alloc'].flatMap(
    (stem) => nameLike(malloc?.name ?? 'malloc', stem) ?? [],
  );
  const names = definitions.map(({ name }) => name);
  const sibling = (malloc ?? free) && siblingAdvice(settings, [...missing, ...optional], names);
  const problem = `${lead} must define ${missing.map((name) => `${name}()`).join(' or ')}`;
  throw sibling
    ? new InputError(`${problem}. ${sibling}`)
    : refusalOf(problem, settings, entries, definitions);
}

function entryMacros(
  settings: BuildSettings,
  entries: Entries,
  isLab: boolean,
): Record<string, string | undefined> {
  const { init, malloc, free, calloc, thread_init, thread_exit } = entries;
  return {
    HS_INIT_SUCCEEDS: init ? successOf(init) : '1',
    HS_THREAD_INIT: thread_init ? callOf(thread_init) : '',
    HS_THREAD_EXIT: thread_exit ? callOf(thread_exit) : '',
    HS_MALLOC: malloc?.name,
    HS_FREE: free?.name,
    HS_REALLOC: entries.realloc?.name,
    HS_CALLOC: calloc?.name,
    HS_ALIGNED_ALLOC: entries.aligned_alloc?.name,
    HS_USABLE_SIZE: entries.usable_size?.name,
    // The versions of the lab that require calloc also require free(NULL) to work.
    HS_FREE_TAKES_NULL: calloc || malloc?.name !== 'mm_malloc' ? '1' : '0',
    HS_SIZE_TYPE: parameterType(malloc?.parameters[0] ?? '') ?? '__SIZE_TYPE__',
    HS_WITHOUT_INIT: isLab ? undefined : '1',
    HS_THREAD_SAFE: settings.threadSafe ? '1' : undefined,
    ...checkerMacros(entries.check),
  };
}

/** Some handouts declare mem_sbrk with an `int`. With 64-bit pointers, the runtime's definition must match. */
function incrementType(code: string): string {
  const parameter = /\*\s*m[em]m?_sbrk\s*\(([^)]*)\)\s*;/.exec(code)?.[1] ?? 'long';
  return /long|size_t|ptr|64/.test(parameter) ? 'long' : 'int';
}

export interface Dialect {
  /** Goes before the allocator's file. */
  readonly header: string;
  readonly allocatorFlags: readonly string[];
  /** For compiling the runtime. */
  readonly runtimeFlags: readonly string[];
  /** Where the heap seems to start, if that is above 4 GiB. */
  readonly heapPointer?: number;
  /** Whether the allocator calls heapstress_region. */
  readonly takesRegion: boolean;
  readonly usesMemlib: boolean;
  /** It is a solution of the malloc lab, and is held to the lab's rules. */
  readonly isLab: boolean;
  readonly entries: Entries;
  /** The functions of all the allocator's files. */
  readonly definitions: readonly Definition[];
  /** Set if the allocator may not have been set up. It makes the error for a first call that fails. */
  readonly setUpRefusal?: (problem: string) => InputError;
}

/** Takes the preprocessed file, and those of `--source`. Throws InputError if the tester cannot call the allocator. */
export function dialectOf(settings: BuildSettings, preprocessed: string, others: readonly string[]): Dialect {
  const isC = settings.language === 'c';
  const [code, ...otherCode] = [preprocessed, ...others].map(ownCodeOf);
  const own = findDefinitions(code);
  const definitions = [...own, ...otherCode.flatMap(findDefinitions).filter((one) => !isStatic(one))];
  const entries = findEntries(settings, definitions);
  const { init, malloc, free } = entries;
  const isOwn = (pattern: RegExp): boolean => definitions.some(({ name }) => pattern.test(name));
  const usesMemlib = /\bm(em|m)_(sbrk|map)\b/.test(preprocessed) && !isOwn(/^mem_sbrk$/);
  const isLab =
    usesMemlib && !settings.threadSafe && (malloc?.name === 'mm_malloc' || init?.name === 'mm_init');
  assertCallable(settings, entries, definitions, isLab);

  const undeclared = Object.values(entries).filter(
    (entry) => entry && !new RegExp(`\\b${entry.name.replace(/.*::/, '')}\\b`).test(preprocessed),
  );
  const macros = {
    ...entryMacros(settings, entries, isLab),
    HS_REPLACES_LIBC: replacesPthreadCreate(definitions) ? '1' : undefined,
    HS_DECLARATIONS: undeclared.flatMap(prototypeOf).join(' '),
  };
  const ownTypes = Object.entries(OPTIONAL_TYPES).filter(([type]) =>
    new RegExp(`\\b${type}\\s*;`).test(code),
  );
  const lines = [
    ...ownTypes.map(([, macro]) => `#define ${macro}`),
    ...Object.entries(macros).flatMap(([macro, value]) =>
      value === undefined ? [] : `#define ${macro} ${value}`,
    ),
    ...own.filter(({ usedEarly }) => isC && usedEarly).flatMap(prototypeOf),
  ];
  const allCode = [code, ...otherCode].join('\n');
  const takesRegion = /\bheapstress_(odd_)?region\b/.test(allCode);
  const usesHeapBase = /\b(__heap_base|hs_heap_end|hs_memory_size)\b/.test(allCode);
  const facts = {
    HS_IS_LAB: isLab,
    HS_HAS_WHOLE_MEMORY: usesHeapBase && !/\b(hs_memory_grow|sbrk|mmap)\b/.test(allCode),
    // The lab forbids the system's malloc, and an allocator with that name replaces it.
    HS_HAS_SYSTEM_MALLOC:
      !isLab && !isOwn(/^(malloc|free)$/) && malloc?.name !== 'malloc' && free?.name !== 'free',
  };
  return {
    header: `${lines.join('\n')}\n`,
    // Old solutions expect a plain `inline` function to be defined too. C99 code says `extern inline` for that.
    allocatorFlags: isC && !/\bextern\s+inline\b/.test(code) ? ['-fgnu89-inline'] : [],
    runtimeFlags: [
      `-DHS_INCREMENT=${incrementType(code)}`,
      ...Object.entries(facts).map(([macro, holds]) => `-D${macro}=${Number(holds)}`),
    ],
    heapPointer: isLab && isC && settings.pointerBits === 64 ? settings.heapPointer : undefined,
    takesRegion,
    usesMemlib,
    isLab,
    setUpRefusal:
      isLab && !takesRegion ? undefined : setUpRefusalOf(settings, entries, definitions, takesRegion),
    entries,
    definitions,
  };
}
