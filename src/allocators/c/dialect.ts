// Versions of the malloc lab differ in their types and conventions. This writes a header that adapts entry.c
// to the user's file.
import { InputError } from '../../util/input-error.js';
import { type Definition, findDefinitions, withoutNoise } from './definitions.js';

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

function entryMacros(path: string, definitions: readonly Definition[]): Record<string, string | undefined> {
  const named = (name: string): Definition | undefined => definitions.find((it) => it.name === name);
  const find = (stem: string): Definition | undefined => named(`mm_${stem}`) ?? named(stem);
  const [init, malloc, free] = [named('mm_init'), find('malloc'), find('free')];
  if (!init || !malloc || !free) {
    const missing = [!init && 'mm_init', !malloc && 'mm_malloc', !free && 'mm_free'].filter(Boolean);
    throw new InputError(`the allocator ${path} must define ${missing.join('() and ')}()`);
  }
  return {
    HS_INIT_SUCCEEDS: successOf(init),
    HS_MALLOC: malloc.name,
    HS_FREE: free.name,
    HS_REALLOC: find('realloc')?.name,
    // The versions of the lab that require calloc also require free(NULL) to work.
    HS_FREE_TAKES_NULL: find('calloc') ? '1' : '0',
    ...checkerMacros(named('mm_checkheap') ?? named('mm_check')),
  };
}

/** The header that goes before the file. Throws InputError if a function that is needed is missing. */
export function dialectHeader(path: string, preprocessed: string): string {
  const code = withoutNoise(preprocessed);
  const definitions = findDefinitions(code);
  const ownTypes = Object.entries(OPTIONAL_TYPES).filter(([type]) =>
    new RegExp(`\\b${type}\\s*;`).test(code),
  );
  const macros = Object.entries(entryMacros(path, definitions)).filter(([, value]) => value !== undefined);
  return [
    ...ownTypes.map(([, macro]) => `#define ${macro}`),
    ...macros.map(([macro, value]) => `#define ${macro} ${value}`),
    ...definitions.filter(({ usedEarly }) => usedEarly).flatMap(prototypeOf),
    '',
  ].join('\n');
}
