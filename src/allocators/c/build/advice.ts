// What to tell a user whose allocator the tester cannot call as it is: the flags, or a wrapper, that would work.
import { InputError } from '../../../util/input-error.js';
import { type Definition, isStatic } from './definitions.js';
import type { Dialect } from './dialect.js';
import { type Entries, fitsRole, nameLike } from './entries.js';
import type { BuildSettings } from './settings.js';
import { BYTE_POINTER, handleType, INTEGER, lastName, wrapperOf } from './wrapper.js';

const ALLOCATES = /(?<!re|c|de)alloc(?!ator)/i;
const FREES = /free|dealloc|release/i;
const INITIALIZES = /(?<!un|de)init|create|setup|embed|assign/i;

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
function guessInit(definitions: readonly Definition[], handle: string | undefined): Definition | undefined {
  const setUps = definitions.filter(
    (one) => INITIALIZES.test(lastName(one)) && !isStatic(one) && !one.isMember,
  );
  const withRegion = setUps.filter(takes(BYTE_POINTER)).filter(({ parameters }) => parameters.length > 1);
  const makesHandle = ({ returns }: Definition): boolean =>
    !handle || returns.includes(handle.replace(/\s*\*$/, ''));
  const uncalled = setUps.filter(({ isCalled }) => !isCalled);
  return best(withRegion.filter(makesHandle)) ?? best(withRegion) ?? best(uncalled.filter(makesHandle));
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
    realloc: given.realloc ?? like('realloc'),
    init: given.init ?? guessInit(definitions, malloc && handleType(malloc)),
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
  const steps = `beside it as ${file}, check the arguments, and give that file to --allocator, without --symbol:`;
  return new InputError(`${problem}. ${lead} ${steps}`, wrapperOf(settings.path, entries));
}

/**
 * If the allocator may not have been set up, this makes the error for a first call that fails. That is so if its
 * init gets 0 for each argument, is not called at all, or is a wrapper's.
 */
export function setUpRefusalOf(
  settings: BuildSettings,
  { isLab, takesRegion, entries, definitions }: Dialect,
): ((problem: string) => InputError) | undefined {
  if (takesRegion) {
    const advice =
      'Check the arguments in mm_init. If the allocator has a largest region, pass no more than that';
    return (problem) => new InputError(`${problem}. ${advice}`);
  }
  const isDoubtful = entries.init ? entries.init.parameters.length > 0 : guessInit(definitions, undefined);
  return isDoubtful && !isLab ? (problem) => refusalOf(problem, settings, entries, definitions) : undefined;
}
