// What to tell a user whose allocator the tester cannot call as it is: the flags, or a wrapper, that would work.
import { basename } from 'node:path';
import { type Definition, isStatic } from './definitions.js';
import { type Entries, fitsRole, nameLike } from './entries.js';
import { languageOf } from './language.js';
import type { BuildSettings, Role } from './settings.js';

const ALLOCATES = /(?<!re|[^a-z]c|de)alloc(?!ator)|(?<![a-z])new/i;
const FREES = /free|dealloc|release/i;
const INITIALIZES = /init|create|setup|embed/i;
const BYTE_POINTER = /\b(void|char|u?int8_t)\b[\w\s]*\*/;
const INTEGER = /^(const )?(\w*size_t|u?int\w*|unsigned|long|short|bool)\b[^*&]*$/i;

const lastWord = (name: string): string => name.replace(/.*::/, '');
const isMember = ({ name }: Definition, definitions: readonly Definition[]): boolean =>
  definitions.some((other) => other.name === name.replace(/(\w+)::\w+$/, '$1::$1') && name.includes('::'));

function signatureOf({ returns, name, parameters }: Definition): string {
  return `${returns} ${name}(${parameters.join(', ')})`.replace(/\* (?=[\w:]+\()/, '*').trim();
}

/** The best match is not static, has the fewest parameters, and has the shortest name. */
function best(candidates: readonly Definition[]): Definition | undefined {
  const rank = (one: Definition): number =>
    Number(isStatic(one)) * 1000 + one.name.length + one.parameters.length;
  return [...candidates].sort((a, b) => rank(a) - rank(b))[0];
}

/** Guesses the functions that no flag has named, from their names and their types. */
function guessEntries(given: Entries, definitions: readonly Definition[]): Entries {
  const named = (pattern: RegExp): Definition[] =>
    definitions.filter(({ name }) => pattern.test(lastWord(name)));
  const takes = (pattern: RegExp) => (one: Definition) => one.parameters.some((text) => pattern.test(text));
  const allocating = named(ALLOCATES)
    .filter(({ returns }) => BYTE_POINTER.test(returns))
    .filter(takes(INTEGER));
  const malloc = given.malloc ?? best(allocating.filter(({ name }) => !/calloc/i.test(name)));
  const like = (stem: string): Definition | undefined =>
    best(definitions.filter(({ name }) => name === nameLike(malloc?.name ?? '', stem)));
  const setUps = named(INITIALIZES).filter(takes(BYTE_POINTER));
  const withRegion = setUps.filter(({ parameters }) => parameters.length > 1);
  return {
    malloc,
    free: given.free ?? like('free') ?? best(named(FREES).filter(takes(BYTE_POINTER))),
    realloc: given.realloc ?? like('realloc'),
    init: given.init ?? best(withRegion),
  };
}

/** The type of the handle that malloc takes first, if it takes one. */
function handleType({ parameters: [first] }: Definition): string | undefined {
  if (!first || INTEGER.test(first)) return undefined;
  return first
    .replace(/\w+$/, '')
    .replace(/\bconst\b/g, '')
    .trim();
}

/** A call that passes the pointers and the sizes in their order. A parameter that is left gets a usual value. */
function callOf({ name, parameters }: Definition, pointers: string[], sizes: string[]): string {
  const values = parameters.map((parameter) => {
    if (!INTEGER.test(parameter)) return pointers.shift() ?? '0';
    if (/align/i.test(parameter)) return '16';
    return (
      sizes.shift() ?? (/blocks|count|max/i.test(parameter) ? '65536' : /bool/i.test(parameter) ? '0' : '16')
    );
  });
  return `${name}(${values.join(', ')})`;
}

function initOf(init: Definition | undefined, handle: string | undefined): string {
  if (!init) return '/* give the region to the allocator */';
  const type = handle?.replace(/\s/g, '');
  const takesHandle = type !== undefined && init.parameters[0]?.replace(/\s|\bconst\b/g, '').startsWith(type);
  const takesEnd = init.parameters.filter((parameter) => BYTE_POINTER.test(parameter)).length > 1;
  const pointers = [...(takesHandle ? ['heap'] : []), 'region', 'region + bytes'];
  const call = callOf(init, pointers, takesEnd ? [] : ['bytes']);
  if (handle && takesHandle) return `static __typeof__(*heap) state; heap = &state; ${call};`;
  return handle ? `heap = ${call};` : `${call};`;
}

function wrapperOf(
  { path }: BuildSettings,
  { init, malloc, free, realloc }: Entries,
  isInClass: boolean,
): string[] {
  const handle = isInClass ? `${malloc?.name.replace(/::\w+$/, '')} *` : malloc && handleType(malloc);
  const call = (definition: Definition | undefined, role: Role, block: string[], size: string[]): string => {
    if (!definition) return `your_${role}(${[...block, ...size].join(', ')})`;
    if (isInClass) return callOf({ ...definition, name: `heap->${lastWord(definition.name)}` }, block, size);
    return callOf(definition, [...(handle ? ['heap'] : []), ...block], size);
  };
  const setUp = isInClass ? `heap = new ${handle?.slice(0, -2)}(region, bytes);` : initOf(init, handle);
  return [
    `#include "${basename(path)}"`,
    '#include <heapstress.h>',
    ...(handle ? [`static ${handle}${handle.endsWith('*') ? '' : ' '}heap;`.replace(/(\w)\*/, '$1 *')] : []),
    'void mm_init(void) {',
    '  size_t bytes; char *region = (char *)heapstress_region(&bytes);',
    `  ${setUp}`,
    '}',
    `void *mm_malloc(size_t size) { return ${call(malloc, 'malloc', [], ['size'])}; }`,
    `void mm_free(void *block) { ${call(free, 'free', ['block'], ['0'])}; }`.replace(
      'your_free(block, 0)',
      'your_free(block)',
    ),
    ...(realloc
      ? [
          `void *mm_realloc(void *block, size_t size) { return ${call(realloc, 'realloc', ['block'], ['size'])}; }`,
        ]
      : []),
  ];
}

/** Says why the tester cannot call the allocator, and what would work. `given` are the functions that were found. */
export function adviceFor(
  settings: BuildSettings,
  given: Entries,
  definitions: readonly Definition[],
): string {
  const entries = guessEntries(given, definitions);
  const { init, malloc, free } = entries;
  const isInClass = malloc !== undefined && isMember(malloc, definitions);
  const unfit = (['malloc', 'free', 'realloc'] as const).find(
    (role) => entries[role] && (role !== 'realloc' || given.realloc) && !fitsRole(role, entries[role]),
  );
  const awkward =
    (unfit && entries[unfit]) ?? (isInClass ? malloc : init?.parameters.length ? init : undefined);
  if (!awkward && malloc && free) {
    const pairs = [
      `malloc=${malloc.name}`,
      ...(free.name === nameLike(malloc.name, 'free') ? [] : [`free=${free.name}`]),
    ];
    return `It has ${signatureOf(malloc)}. To test that, add ${pairs.map((pair) => `--symbol ${pair}`).join(' ')}`;
  }
  const lead = awkward
    ? `It has ${signatureOf(awkward)}, but the tester calls init(), malloc(size) and free(block). Save these lines`
    : 'If its functions have other names, give them as in --symbol malloc=my_malloc. If they are members of a class, or take other arguments, save lines like these';
  const file = languageOf(settings.path) === 'c++' ? 'wrapper.cc' : 'wrapper.c';
  const lines = wrapperOf(settings, entries, isInClass).map((line) => `    ${line}`);
  return `${lead} beside it as ${file}, check their arguments, and give that file to --allocator, without --symbol:\n\n${lines.join('\n')}`;
}
