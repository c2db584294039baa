import { existsSync } from 'node:fs';
import damerauLevenshtein from 'damerau-levenshtein';
import { pasteable } from '../commands/common/command-line.js';
import { InputError } from '../util/input-error.js';

/** The name that the user probably meant: `typed` is that name with a typing mistake, or its beginning. */
function closest(typed: string, names: readonly string[]): string | undefined {
  if (typed.length < 3) return undefined;
  const word = typed.toLowerCase();
  const maxEdits = word.length > 5 ? 2 : 1;
  // Two swapped letters count as one edit.
  const edits = (name: string): number => damerauLevenshtein(word, name).steps;
  // The lengths are compared first, because the library needs a lot of memory for a very long word.
  const similar = names.filter((name) => word.length <= name.length + maxEdits && edits(name) <= maxEdits);
  return similar.sort((a, b) => edits(a) - edits(b))[0] ?? names.find((name) => name.startsWith(word));
}

/** Throws if `operand` is not a file and looks like one of `commands`. Otherwise it is taken as a trace. */
export function refuseMistypedCommand(
  operand: string | undefined,
  commands: readonly string[],
  parents: readonly string[],
): void {
  if (operand === undefined || !/^[\w-]+$/.test(operand) || existsSync(operand)) return;
  const meant = closest(operand, commands);
  if (meant)
    throw new InputError(
      `"${operand}" is not a command or a file. Did you mean "${pasteable([...parents, meant].join(' '))}"?`,
    );
}

/** Returns ". Did you mean …?" to append to yargs's message about unknown flags, or an empty string. */
export function flagSuggestion(message: string, args: readonly string[], flags: readonly string[]): string {
  const unknown = /^Unknown arguments?: (.*)/.exec(message)?.[1].split(', ') ?? [];
  const meant = unknown.flatMap((typed) => {
    const flag = closest(typed, flags);
    return flag ? `${args.includes(`--no-${typed}`) ? '--no-' : '--'}${flag}` : [];
  });
  return meant.length > 0 ? `. Did you mean ${meant.join(', ')}?` : '';
}
