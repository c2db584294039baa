// Makes small changes in C source, one at a time. It works on lines, so it suits files with one statement on each.

export interface Mutant {
  readonly line: number;
  readonly before: string;
  readonly after: string;
  readonly source: string;
}

const FLIPPED: Readonly<Record<string, string>> = {
  '<': '<=',
  '<=': '<',
  '>': '>=',
  '>=': '>',
  '==': '!=',
  '!=': '==',
};
const COMPARISON = /(?<= )(?:[<>]=?|[=!]=)(?= )/g;
const CONSTANT = /(?<![\w.])\d+\b/g;
/** An indented call or assignment, perhaps under an `if`. Dropping a declaration would not compile. */
const STATEMENT = /^\s+(?!return\b|else\b|\w+ \**\w+(?: =|;)).*;$/;
const NOT_CODE = /^\s*(?:\/\*|\*\s|#include|$)/;

function replacements(line: string, pattern: RegExp, change: (text: string) => string): string[] {
  return [...line.matchAll(pattern)].map(
    ({ 0: text, index }) => line.slice(0, index) + change(text) + line.slice(index + text.length),
  );
}

/** Flips each comparison, adds one to each constant, and drops each statement. */
export function mutantsOf(source: string): Mutant[] {
  const lines = source.split('\n');
  return lines.flatMap((line, at) => {
    const before = line.replace(/\s*\/\*.*/, '');
    if (NOT_CODE.test(before)) return [];
    const changed = [
      ...replacements(before, COMPARISON, (operator) => FLIPPED[operator]),
      ...replacements(before, CONSTANT, (digits) => `${Number(digits) + 1}`),
      ...(STATEMENT.test(before) ? [';'] : []),
    ];
    return changed.map((after) => ({
      line: at + 1,
      before,
      after,
      source: lines.with(at, after).join('\n'),
    }));
  });
}
