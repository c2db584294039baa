// Finds the function definitions in preprocessed C. It reports no errors: that is left to the compiler.

export interface Definition {
  readonly name: string;
  /** The text before the name, such as `static void *`. */
  readonly returns: string;
  readonly parameters: readonly string[];
  /** Used in a function's body before anything declares it. */
  readonly usedEarly: boolean;
}

const NOISE = /^#.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/gm;
const ATTRIBUTE = /__attribute__\s*\(\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)\)/g;
/** A name, its parameters, their declarations in the style of K&R, and a brace. */
const HEAD = /\b(\w+)\s*\(([^(){};]*)\)\s*(?:\w[^(){};]*;\s*)*\{/g;

export function withoutComments(source: string): string {
  return source.replace(/\/\*[\s\S]*?\*\/|\/\/.*/g, ' ');
}

export function withoutNoise(preprocessed: string): string {
  return preprocessed.replace(NOISE, ' ').replace(ATTRIBUTE, ' ');
}

/** Replaces the text between braces with spaces, so that all positions stay the same. */
function topLevelOf(code: string): string {
  let depth = 0;
  return code.replace(/[{}]|[^{}]+/g, (piece) => {
    if (piece === '}') depth--;
    const shown = depth > 0 ? ' '.repeat(piece.length) : piece;
    if (piece === '{') depth++;
    return shown;
  });
}

/** Where each name is first called or declared. A lab function counts wherever it is named. */
function firstUses(code: string): Map<string, number> {
  const first = new Map<string, number>();
  for (const { 0: name, index } of code.matchAll(/\bmm_\w+|\b\w+(?=\s*\()/g))
    if (!first.has(name)) first.set(name, index);
  return first;
}

export function findDefinitions(code: string): Definition[] {
  const top = topLevelOf(code);
  const [anywhere, atTop] = [code, top].map(firstUses);
  return [...top.matchAll(HEAD)].map(({ 1: name, 2: list, index }) => {
    const start = Math.max(top.lastIndexOf(';', index), top.lastIndexOf('}', index)) + 1;
    return {
      name,
      returns: top.slice(start, index).trim().replace(/\s+/g, ' '),
      parameters: /^\s*(void)?\s*$/.test(list) ? [] : list.split(',').map((parameter) => parameter.trim()),
      usedEarly: anywhere.get(name) !== atTop.get(name),
    };
  });
}

/** Whether a source file defines this function or variable. It need not be preprocessed. */
export function defines(source: string, name: string): boolean {
  const code = withoutNoise(withoutComments(source));
  const variable = new RegExp(`(?:^|[;}])(?![^;]*\\b(?:extern|static)\\b)[^;(){}]*\\b${name}\\s*[=;[]`);
  return findDefinitions(code).some((one) => one.name === name) || variable.test(topLevelOf(code));
}
