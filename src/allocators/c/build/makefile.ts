// Reads the variables and rules of a simple Makefile. It runs nothing: a function such as $(shell) gives no text.

export interface Rule {
  readonly targets: readonly string[];
  readonly prerequisites: readonly string[];
  /** The commands, and the values of variables that are set for these targets alone. */
  readonly recipe: string[];
}

const ASSIGNMENT = /^(?:(?:override|export)\s+)*([\w.-]+)\s*(\+|\?|::?|)=\s*(.*)$/;
const CONDITION = /^(else\s+)?if(n?)(def|eq)\s*(.*)$/;
const INNERMOST_REFERENCE = /\$(?:\(([^()$]*)\)|\{([^{}$]*)\})/g;
/** These end the expansion of variables that refer to themselves. */
const MAX_EXPANSIONS = 16;
const LONGEST_VALUE = 100_000;

/** Splits text into words as a shell does, and removes the quotes. */
export function shellWords(text: string): string[] {
  const words = text.match(/(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^\s"'\\])+/g) ?? [];
  const unescaped = (part: string): string => part.replace(/\\(["' \\])/g, '$1');
  return words.map((word) =>
    word.replace(
      /"((?:\\.|[^"\\])*)"|'([^']*)'|\\./g,
      (all, double, single) => single ?? unescaped(double ?? all),
    ),
  );
}

export class Makefile {
  readonly rules: Rule[] = [];
  private readonly variables = new Map<string, string>();
  /** For each open conditional: whether its lines count, and whether one of its branches was taken. */
  private readonly conditions: { isActive: boolean; wasTaken: boolean }[] = [];

  constructor(text: string) {
    for (const line of text.replace(/\r\n?/g, '\n').replaceAll('\\\n', ' ').split('\n')) {
      const code = line.replace(/(?<!\\)#.*/, '').trim();
      if (this.readConditional(code) || this.conditions.some(({ isActive }) => !isActive)) continue;
      if (line.startsWith('\t') && this.rules.length > 0 && !ASSIGNMENT.test(code))
        this.rules.at(-1)?.recipe.push(code);
      else if (!this.readAssignment(code)) this.readRule(code);
    }
  }

  expand(text: string): string {
    let expanded = text;
    for (let depth = 0; depth < MAX_EXPANSIONS && expanded.length < LONGEST_VALUE; depth++) {
      expanded = expanded.replace(INNERMOST_REFERENCE, (_, round, curly) => this.valueOf(round ?? curly));
    }
    return expanded.slice(0, LONGEST_VALUE);
  }

  /** A substitution such as $(SOURCES:.c=.o) gives the names unchanged. Their stems are all that is needed. */
  private valueOf(reference: string): string {
    return (this.variables.get(reference.replace(/:.*=.*/, '')) ?? '').slice(0, LONGEST_VALUE / 16);
  }

  private readAssignment(code: string): boolean {
    const [, name, operator, value] = ASSIGNMENT.exec(code) ?? [];
    if (name === undefined) return false;
    const old = this.variables.get(name);
    if (operator === '+') this.variables.set(name, `${old ?? ''} ${value}`);
    else if (operator === '?') this.variables.set(name, old ?? value);
    else this.variables.set(name, operator === '' ? value : this.expand(value));
    return true;
  }

  private readRule(code: string): void {
    const [, targets, rest] = /^([^:]+)::?(.*)$/.exec(this.expand(code)) ?? [];
    if (targets === undefined) return;
    const value = ASSIGNMENT.exec(rest.trim())?.[3];
    const prerequisites = value === undefined ? shellWords(rest) : [];
    this.rules.push({
      targets: shellWords(targets),
      prerequisites,
      recipe: value === undefined ? [] : [value],
    });
  }

  private readConditional(code: string): boolean {
    const [, isElse, not, test, operands] = CONDITION.exec(code) ?? [];
    if (test === undefined && code !== 'else' && code !== 'endif') return false;
    const earlier = test === undefined || isElse ? this.conditions.pop() : undefined;
    if (code === 'endif') return true;
    const isActive =
      !earlier?.wasTaken && (test === undefined || this.holds(test, operands) === (not === ''));
    this.conditions.push({ isActive, wasTaken: isActive || (earlier?.wasTaken ?? false) });
    return true;
  }

  private holds(test: string, operands: string): boolean {
    if (test === 'def') return Boolean(this.variables.get(operands));
    const text = this.expand(operands);
    const [left = '', right = ''] = text.startsWith('(') ? text.slice(1, -1).split(',') : shellWords(text);
    return left.trim() === right.trim();
  }
}
