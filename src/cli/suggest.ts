import { existsSync } from 'node:fs';
import { InputError } from '../util/input-error.js';

/** Insertions, deletions, changes and swaps of neighbours count one each. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const changed = rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        changed,
        rows[i - 1][j] + 1,
        row[j - 1] + 1,
        swapped ? rows[i - 2][j - 2] + 1 : changed,
      );
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** The name that `typed` is a slip or the start of. */
function closest(typed: string, names: readonly string[]): string | undefined {
  if (typed.length < 3) return undefined;
  const word = typed.toLowerCase();
  const distance = (name: string): number => editDistance(word, name);
  const [nearest] = names.toSorted((a, b) => distance(a) - distance(b));
  if (nearest && distance(nearest) <= (word.length > 5 ? 2 : 1)) return nearest;
  return names.find((name) => name.startsWith(word));
}

/** A first operand is a trace, unless no such file exists and it looks like a command. */
export function refuseMistypedCommand(
  operand: string | undefined,
  commands: readonly string[],
  parent = 'stress',
): void {
  if (operand === undefined || !/^[\w-]+$/.test(operand) || existsSync(operand)) return;
  const meant = closest(operand, commands);
  if (meant)
    throw new InputError(`"${operand}" is no command and no file. Did you mean "${parent} ${meant}"?`);
}

/** For yargs's complaint about unknown flags, a question to add to it. */
export function flagSuggestion(complaint: string, args: readonly string[], flags: readonly string[]): string {
  const unknown = /^Unknown arguments?: (.*)/.exec(complaint)?.[1].split(', ') ?? [];
  const meant = unknown.flatMap((typed) => {
    const flag = closest(typed, flags);
    return flag ? `${args.includes(`--no-${typed}`) ? '--no-' : '--'}${flag}` : [];
  });
  return meant.length > 0 ? `. Did you mean ${meant.join(', ')}?` : '';
}
