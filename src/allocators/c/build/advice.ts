// What to tell a user whose allocator the tester cannot call as it is: the flags, or a wrapper, that would work.
import { basename } from 'node:path';
import { InputError } from '../../../util/input-error.js';
import { type Definition, isStatic } from './definitions.js';
import { type Entries, fitsRole, nameLike } from './entries.js';
import type { BuildSettings } from './settings.js';

const ALLOCATES = /(?<!re|c|de)alloc(?!ator)/i;
const FREES = /free|dealloc|release/i;
const INITIALIZES = /(?<!un|de)init|create|setup|embed|assign/i;
const BYTE_POINTER = /\b(void|char|u?int8_t)\b[\w\s]*\*/;
const INTEGER = /^(const )?((std::)?(\w*size_t|u?int\w*)|unsigned|long|short|_?bool)\b[^*&]*$/i;

export const PLAIN_REGION =
  'If it needs an aligned or zeroed region, use heapstress_region, and not heapstress_odd_region';

/** The lines that turn an allocator with a handle, a region or a class into plain functions, once filled in. */
function wrapperTemplate(path: string): string[] {
  return [
    `#include "${basename(path)}"`,
    '#include <heapstress.h>',
    '/* Keep a handle or an object here, if it has one. */',
    'void mm_init(void) { /* Leave the region out, if it finds its own memory. */',
    '  size_t bytes; char *region = (char *)heapstress_odd_region(&bytes); /* or heapstress_region, which is aligned */',
    '  YOUR_INIT(region, bytes);',
    '}',
    'void *mm_malloc(size_t size) { return YOUR_MALLOC(size); }',
    'void mm_free(void *block) { YOUR_FREE(block); }',
    '/* Optional: void *mm_realloc(void *block, size_t size) { ... } */',
  ];
}

const lastName = ({ name }: Definition): string => name.replace(/.*::/, '');

function signatureOf({ returns, name, parameters }: Definition): string {
  return `${returns.replace(/ \*$/, '*')} ${name}(${parameters.join(', ')})`.trim();
}

const takes =
  (type: RegExp) =>
  (one: Definition): boolean =>
    one.parameters.some((parameter) => type.test(parameter));

/** The best match has the fewest parameters, and then the shortest name. A static function comes last. */
function best(candidates: readonly Definition[]): Definition | undefined {
  const rank = (one: Definition): number =>
    1e6 * Number(isStatic(one)) + 1000 * one.parameters.length + one.name.length;
  return [...candidates].sort((a, b) => rank(a) - rank(b))[0];
}

/** A function that gives the allocator a region, or else one that looks like a set-up which its user must call. */
function guessInit(definitions: readonly Definition[]): Definition | undefined {
  const setUps = definitions.filter(
    (one) => INITIALIZES.test(lastName(one)) && !isStatic(one) && !one.isMember,
  );
  const withRegion = setUps.filter(takes(BYTE_POINTER)).filter(({ parameters }) => parameters.length > 1);
  return best(withRegion) ?? best(setUps.filter(({ isCalled }) => !isCalled));
}

/** Guesses the functions that no flag has named, from their names and their types. */
function guessEntries(given: Entries, definitions: readonly Definition[]): Entries {
  const named = (pattern: RegExp): Definition[] => definitions.filter((one) => pattern.test(lastName(one)));
  const allocating = named(ALLOCATES)
    .filter(({ returns }) => BYTE_POINTER.test(returns))
    .filter(takes(INTEGER));
  const malloc = given.malloc ?? best(allocating);
  const like = (stem: string): Definition | undefined =>
    best(definitions.filter(({ name }) => name === nameLike(malloc?.name ?? '', stem)));
  return {
    malloc,
    free: given.free ?? like('free') ?? best(named(FREES).filter(takes(BYTE_POINTER))),
    init: given.init ?? guessInit(definitions),
  };
}

function symbolFlags({ malloc, free, init }: Entries): string {
  const isFreeFound = free?.name === nameLike(malloc?.name ?? '', 'free');
  const named = Object.entries({ malloc, free: isFreeFound ? undefined : free, init });
  return named.flatMap(([role, entry]) => (entry ? `--symbol ${role}=${entry.name}` : [])).join(' ');
}

/** An error that adds to `problem` what would work. `given` are the functions that the tester has found. */
export function refusalOf(
  problem: string,
  settings: BuildSettings,
  given: Entries,
  definitions: readonly Definition[],
): InputError {
  const entries = guessEntries(given, definitions);
  const { init, malloc, free } = entries;
  const unfit = Object.entries({ malloc, free, realloc: given.realloc }).find(
    ([role, entry]) => entry && (entry.isMember || !fitsRole(role as keyof Entries, entry)),
  );
  const awkward = unfit?.[1] ?? (init?.parameters.length ? init : undefined);
  if (!awkward && malloc && free) {
    const unused = given.malloc && init ? init : malloc;
    return new InputError(`${problem}. It has ${signatureOf(unused)}: add ${symbolFlags(entries)}`);
  }
  const lead = awkward
    ? `It has ${signatureOf(awkward)}, but the tester calls plain functions: init(), malloc(size) and free(block). Save these lines`
    : 'If its functions have other names, give them as in --symbol malloc=my_malloc. If they are members of a class, save lines like these';
  const file = settings.language === 'c++' ? 'wrapper.cc' : 'wrapper.c';
  const steps = `beside it as ${file}, put its own calls in place of the YOUR_ names, and give that file to --allocator, without --symbol:`;
  return new InputError(`${problem}. ${lead} ${steps}`, wrapperTemplate(settings.path));
}

/**
 * If the allocator may not have been set up, this makes the error for a first call that fails. That is so if its
 * init gets 0 for each argument, is not called at all, or is a wrapper's.
 */
export function setUpRefusalOf(
  settings: BuildSettings,
  entries: Entries,
  definitions: readonly Definition[],
  takesRegion: boolean,
): ((problem: string) => InputError) | undefined {
  if (takesRegion) {
    const advice = `Check the arguments in mm_init. If the allocator has a largest region, pass no more than that. ${PLAIN_REGION}`;
    return (problem) => new InputError(`${problem}. ${advice}`);
  }
  const isDoubtful = entries.init ? entries.init.parameters.length > 0 : guessInit(definitions);
  return isDoubtful ? (problem) => refusalOf(problem, settings, entries, definitions) : undefined;
}
