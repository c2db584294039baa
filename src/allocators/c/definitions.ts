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
const ATTRIBUTE = /__attribute__\s*\(\((?:[^()]|\([^()]*\))*\)\)/g;
/** A name, its parameters, their declarations in the style of K&R, and a brace. */
const HEAD = /\b(\w+)\s*\(([^(){};]*)\)\s*(?:\w[^(){};]*;\s*)*\{/g;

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

export function findDefinitions(code: string): Definition[] {
  const top = topLevelOf(code);
  return [...top.matchAll(HEAD)].map(({ 1: name, 2: list, index }) => {
    const start = Math.max(top.lastIndexOf(';', index), top.lastIndexOf('}', index)) + 1;
    const use = new RegExp(`\\b${name}\\b${name.startsWith('mm_') ? '' : '\\s*\\('}`);
    return {
      name,
      returns: top.slice(start, index).trim().replace(/\s+/g, ' '),
      parameters: /^\s*(void)?\s*$/.test(list) ? [] : list.split(',').map((parameter) => parameter.trim()),
      usedEarly: code.search(use) < top.search(use),
    };
  });
}
