// Versions of the malloc lab differ in their types and conventions. This writes a header that adapts entry.c
// to the user's file.
import { InputError } from '../../../util/input-error.js';
import { type Definition, findDefinitions, withoutNoise } from './definitions.js';
import type { BuildSettings, Role } from './settings.js';

/** Types that the headers supply unless the file has its own. */
const OPTIONAL_TYPES = { team_t: 'HS_OWN_TEAM', uint: 'HS_OWN_UINT', ulong: 'HS_OWN_ULONG' };
/** Preprocessing with these set shows which of the types the file defines. */
export const WITHOUT_OPTIONAL_TYPES = Object.values(OPTIONAL_TYPES).map((macro) => `-D${macro}`);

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

/**
 * A prototype replaces the one in the lab's mm.h, and allows a call before the declaration, as old gcc does.
 */
function prototypeOf({ name, returns, parameters }: Definition): string[] {
  const result = plainType(returns);
  if (result === undefined) return [];
  const types = parameters.map((parameter) => plainType(parameter.replace(/\w+$/, '')));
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

/** The usual names of each function, after a prefix such as `mm_`; and its type, for one that the file only links to. */
const FUNCTIONS: Readonly<Record<Role, { stems: string[]; returns: string; parameters: string[] }>> = {
  init: { stems: ['init'], returns: 'int', parameters: [] },
  malloc: { stems: ['malloc'], returns: 'void *', parameters: ['size_t size'] },
  free: { stems: ['free'], returns: 'void', parameters: ['void *block'] },
  realloc: { stems: ['realloc'], returns: 'void *', parameters: ['void *block', 'size_t size'] },
  calloc: { stems: ['calloc'], returns: 'void *', parameters: ['size_t count', 'size_t size'] },
  aligned_alloc: {
    stems: ['aligned_alloc', 'memalign'],
    returns: 'void *',
    parameters: ['size_t align', 'size_t size'],
  },
  // A function that is named only `usable_size` is often a helper, which takes a block's header.
  usable_size: { stems: ['malloc_usable_size'], returns: 'size_t', parameters: ['void *block'] },
  check: { stems: ['checkheap', 'check'], returns: 'int', parameters: [] },
  thread_init: { stems: ['thread_init'], returns: 'void', parameters: [] },
  thread_exit: { stems: ['thread_exit'], returns: 'void', parameters: [] },
};
/** Only these may have no prefix, or share that of malloc. A function named `init` or `check` could be anything. */
const STANDARD_ROLES: readonly Role[] = [
  'malloc',
  'free',
  'realloc',
  'calloc',
  'aligned_alloc',
  'usable_size',
];

type Entries = Partial<Record<Role, Definition>>;

/** With `--symbol malloc=dlmalloc`, the others are looked for with the same prefix: dlfree, dlrealloc and so on. */
function findEntries({ symbols }: BuildSettings, definitions: readonly Definition[]): Entries {
  const first = (names: readonly string[]): Definition | undefined =>
    names.map((name) => definitions.find((one) => one.name === name)).find(Boolean);
  const prefix = symbols.malloc ? first(symbols.malloc)?.name.replace(/malloc$/, '') : undefined;
  const entries = Object.entries(FUNCTIONS).map(([key, { stems, ...type }]) => {
    const role = key as Role;
    const prefixes = STANDARD_ROLES.includes(role) ? [prefix ?? 'mm_', 'mm_', ''] : ['mm_'];
    const given = symbols[role] ?? [];
    // A name that is not defined here may be a macro or an alias. If it is nothing, the linker will say so.
    const undefinedName = given.length === 1 ? { ...type, name: given[0], usedEarly: false } : undefined;
    return [
      role,
      first(given) ?? undefinedName ?? first(prefixes.flatMap((start) => stems.map((stem) => start + stem))),
    ];
  });
  return Object.fromEntries(entries);
}

function isLab({ threadSafe }: BuildSettings, { malloc, init }: Entries): boolean {
  return !threadSafe && (malloc?.name === 'mm_malloc' || init?.name === 'mm_init');
}

function entryMacros(settings: BuildSettings, entries: Entries): Record<string, string | undefined> {
  const { init, malloc, free, calloc, thread_init, thread_exit } = entries;
  const missing = [
    !init && isLab(settings, entries) && 'mm_init',
    !malloc && 'mm_malloc',
    !free && 'mm_free',
  ].filter(Boolean);
  if (missing.length > 0) {
    const hint = 'if its functions have other names, give them as in --symbol malloc=my_malloc';
    throw new InputError(`the allocator ${settings.path} must define ${missing.join('() and ')}(); ${hint}`);
  }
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
    HS_WITHOUT_INIT: init ? undefined : '1',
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
}

/** Takes the preprocessed file, and those of `--source`. Throws InputError if a function that is needed is missing. */
export function dialectOf(settings: BuildSettings, preprocessed: string, others: readonly string[]): Dialect {
  const code = withoutNoise(preprocessed);
  const definitions = findDefinitions(code);
  const external = others
    .flatMap((text) => findDefinitions(withoutNoise(text)))
    .filter(({ returns }) => !/\bstatic\b/.test(returns));
  const entries = findEntries(settings, [...definitions, ...external]);
  const undeclared = Object.values(entries).filter(
    (entry) => entry && !new RegExp(`\\b${entry.name}\\b`).test(code),
  );
  const declarations = undeclared.flatMap(prototypeOf).join(' ');
  const macros = Object.entries({ ...entryMacros(settings, entries), HS_DECLARATIONS: declarations });
  const ownTypes = Object.entries(OPTIONAL_TYPES).filter(([type]) =>
    new RegExp(`\\b${type}\\s*;`).test(code),
  );
  const lines = [
    ...ownTypes.map(([, macro]) => `#define ${macro}`),
    ...macros.filter(([, value]) => value !== undefined).map(([macro, value]) => `#define ${macro} ${value}`),
    ...definitions.filter(({ usedEarly }) => usedEarly).flatMap(prototypeOf),
  ];
  // Old solutions expect a plain `inline` function to be defined too. C99 code says `extern inline` for that.
  const allocatorFlags = /\bextern\s+inline\b/.test(code) ? [] : ['-fgnu89-inline'];
  const runtimeFlags = [
    `-DHS_INCREMENT=${incrementType(code)}`,
    `-DHS_IS_LAB=${Number(isLab(settings, entries))}`,
  ];
  return { header: `${lines.join('\n')}\n`, allocatorFlags, runtimeFlags };
}
