// Decides which of the allocator's functions the tester calls.
import type { Definition } from './definitions.js';
import { type BuildSettings, FUNCTIONS, type Role } from './settings.js';

export type Entries = Partial<Record<Role, Definition>>;

/** Whether the tester can call this function in that role. A function of any other role gets 0 for each parameter. */
export function fitsRole(role: Role, { parameters }: Definition): boolean {
  if (!FUNCTIONS[role].isStandard) return true;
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
  const entries = Object.entries(FUNCTIONS).map(([key, { stems, isStandard, ...type }]) => {
    const role = key as Role;
    const given = symbols[role] ?? [];
    const usual = isStandard
      ? [...stems.map((stem) => nameLike(malloc, stem)), ...stems.map((stem) => `mm_${stem}`), ...stems]
      : stems.map((stem) => `mm_${stem}`);
    const fits = (definition: Definition): boolean => fitsRole(role, definition);
    // A name that is not defined here may be a macro or an alias. If it is nothing, the compiler or the linker will say so.
    const undefinedName = given.length === 1 ? { ...type, name: given[0] } : undefined;
    return [role, all(given).find(fits) ?? all(given)[0] ?? undefinedName ?? all(usual).find(fits)];
  });
  return Object.fromEntries(entries);
}
