// Decides which of the allocator's functions the tester calls.
import type { Definition } from './definitions.js';
import type { BuildSettings, Role } from './settings.js';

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

export type Entries = Partial<Record<Role, Definition>>;

/** Whether the tester can call this function in that role. A function of any other role gets 0 for each parameter. */
export function fitsRole(role: Role, { parameters }: Definition): boolean {
  if (!STANDARD_ROLES.includes(role)) return true;
  const count = FUNCTIONS[role].parameters.length;
  const firstDefault = parameters.findIndex((parameter) => parameter.includes('='));
  return count <= parameters.length && count >= (firstDefault < 0 ? parameters.length : firstDefault);
}

/** The name of malloc, with another word in its place: `ts_malloc_lock` gives `ts_free_lock`. */
export function nameLike(malloc: string, stem: string): string | undefined {
  const [, before, word, after] = /^(.*?)(m?alloc(?:ate)?)((?:_(?!.*alloc).*)?)$/i.exec(malloc) ?? [];
  if (!word) return undefined;
  return before + (/^[A-Z]/.test(word) ? stem[0].toUpperCase() + stem.slice(1) : stem) + after;
}

/** With `--symbol malloc=dlmalloc`, the others are looked for under similar names: dlfree, dlrealloc and so on. */
export function findEntries({ symbols }: BuildSettings, definitions: readonly Definition[]): Entries {
  const all = (names: readonly (string | undefined)[]): Definition[] =>
    names.flatMap((name) => definitions.filter((one) => one.name === name));
  const malloc = all(symbols.malloc ?? [])[0]?.name ?? symbols.malloc?.[0] ?? '';
  const entries = Object.entries(FUNCTIONS).map(([key, { stems, ...type }]) => {
    const role = key as Role;
    const given = symbols[role] ?? [];
    const usual = STANDARD_ROLES.includes(role)
      ? [...stems.map((stem) => nameLike(malloc, stem)), ...stems.map((stem) => `mm_${stem}`), ...stems]
      : stems.map((stem) => `mm_${stem}`);
    const fits = (definition: Definition): boolean => fitsRole(role, definition);
    // A name that is not defined here may be a macro or an alias. If it is nothing, the compiler or the linker will say so.
    const undefinedName = given.length === 1 ? { ...type, name: given[0] } : undefined;
    return [role, all(given).find(fits) ?? all(given)[0] ?? undefinedName ?? all(usual).find(fits)];
  });
  return Object.fromEntries(entries);
}
