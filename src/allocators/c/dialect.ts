// The handouts differ in their types and conventions. This writes the header that fits entry.c to one file.
import { InputError } from '../../util/input-error.js';
import { type Definition, findDefinitions, withoutNoise } from './definitions.js';

/** Types that the headers supply unless the file has its own. */
const YIELDING_TYPES = { team_t: 'HS_OWN_TEAM', uint: 'HS_OWN_UINT', ulong: 'HS_OWN_ULONG' };
/** Preprocessing with these set shows which of the types the file defines. */
export const WITHOUT_YIELDING_TYPES = Object.values(YIELDING_TYPES).map((macro) => `-D${macro}`);

const KEYWORDS =
  /\b(static|extern|inline|const|void|_Bool|char|short|int|long|signed|unsigned|float|double)\b/g;
const STANDARD_TYPES = /\b(size|u?int(?:8|16|32|64|ptr))_t\b/g;

/** The type in words that mean something before any header, or undefined if it has the file's own names. */
function plainType(type: string): string | undefined {
  const rest = type.replace(KEYWORDS, '').replace(STANDARD_TYPES, '');
  if (/[^\s*]/.test(rest)) return undefined;
  return type.replace(STANDARD_TYPES, (_, stem: string) => `__${stem.toUpperCase()}_TYPE__`);
}

/** Stands in for the handout's mm.h, and lets a function be called before it is declared, as gcc did. */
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

/** 0 is both "not verbose" and a harmless line number. */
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
    // The handouts that ask for calloc are the ones that ask for free(NULL).
    HS_FREE_TAKES_NULL: find('calloc') ? '1' : '0',
    ...checkerMacros(named('mm_checkheap') ?? named('mm_check')),
  };
}

/** The header that goes before the file. Throws InputError if a function that is needed is missing. */
export function dialectHeader(path: string, preprocessed: string): string {
  const code = withoutNoise(preprocessed);
  const definitions = findDefinitions(code);
  const ownTypes = Object.entries(YIELDING_TYPES).filter(([type]) =>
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
