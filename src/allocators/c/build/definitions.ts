// Finds the function definitions in C and C++. It reports no errors: that is left to the compiler.

export interface Definition {
  /** In C++, with its namespaces and its class, as in `pool::Heap::allocate`. */
  readonly name: string;
  /** The text before the name, such as `static void *`. */
  readonly returns: string;
  readonly parameters: readonly string[];
  /** Used in a function's body before anything declares it. */
  readonly usedEarly?: boolean;
  /** Named in the body of some function of the same file. */
  readonly isCalled?: boolean;
  /** A member of a class. Only those that are defined outside their class are found. */
  readonly isMember?: boolean;
}

const PARENTHESES = String.raw`\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)`;
const NOISE = /^[ \t]*#(?:.*\\\r?\n)*.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/gm;
const ATTRIBUTE = new RegExp(
  String.raw`\b(?:__attribute__|noexcept|throw(?=\s*\([\w\s:]*\)\s*\{))\s*${PARENTHESES}|\bnoexcept\b|\[\[.*?\]\]`,
  'g',
);
/** A name, its parameters, their declarations in the style of K&R or a word such as `const`, and a brace. */
const HEAD =
  /(?<![\w:])([\w:]+)\s*\(((?:[^(){};]|\([^(){};]*\))*)\)\s*(?:const\s*|->[^(){};]*|(?:\w[^(){};]*;\s*)*)\{/g;
/** What comes before a brace whose contents are still at the top level. */
const OPEN_SCOPE = /\b(?:extern|namespace\s*([\w:]*))\s*$/;

export function withoutComments(source: string): string {
  return source.replace(/\/\*[\s\S]*?\*\/|\/\/.*/g, ' ');
}

/** The allocator's own code in a preprocessed file: no system headers, strings or attributes. */
export function ownCodeOf(preprocessed: string): string {
  // A line marker that ends with the flag 3 begins text from a system header.
  const own = preprocessed.split(/^(?=# \d+ ")/m).filter((part) => !/^# \d+ ".*"( [12])? 3\b/.test(part));
  return own.join('').replace(NOISE, ' ').replace(ATTRIBUTE, ' ');
}

interface TopLevel {
  /** The code with spaces in place of all bodies, so that positions stay the same. */
  readonly text: string;
  /** From each position on, names get this prefix. */
  readonly namespaces: readonly { readonly start: number; readonly prefix: string }[];
}

function topLevelOf(code: string): TopLevel {
  const namespaces = [{ start: 0, prefix: '' }];
  const scopes: string[] = [];
  let [depth, before] = [0, ''];
  const text = code.replace(/[{}]|[^{}]+/g, (piece, start: number) => {
    const opened = depth === 0 && piece === '{' && OPEN_SCOPE.exec(before.trimEnd().slice(-200));
    before = piece;
    if (opened || (depth === 0 && piece === '}')) {
      if (opened) scopes.push(opened[1] ? `${opened[1]}::` : '');
      else scopes.pop();
      namespaces.push({ start, prefix: scopes.join('') });
      return '}';
    }
    if (piece === '}') depth--;
    const shown = depth > 0 ? ' '.repeat(piece.length) : piece;
    if (piece === '{') depth++;
    return shown;
  });
  return { text, namespaces };
}

/** Where each name is first called or declared. A lab function counts wherever it is named. */
function firstUses(code: string): Map<string, number> {
  const first = new Map<string, number>();
  for (const { 0: name, index } of code.matchAll(/\bmm_\w+|\b\w+(?=\s*\()/g))
    if (!first.has(name)) first.set(name, index);
  return first;
}

function countWords(code: string): Map<string, number> {
  const counts = new Map<string, number>();
  for (const word of code.match(/\w+/g) ?? []) counts.set(word, (counts.get(word) ?? 0) + 1);
  return counts;
}

function parametersIn(list: string): string[] {
  const parameters = /^\s*(void)?\s*$/.test(list) ? [] : (list.match(/(?:\([^()]*\)|<[^<>]*>|[^,])+/g) ?? []);
  return parameters.map((parameter) => parameter.trim().replace(/\s+/g, ' '));
}

export function findDefinitions(code: string): Definition[] {
  const { text: top, namespaces } = topLevelOf(code);
  const [anywhere, atTop] = [code, top].map(firstUses);
  const [words, topWords] = [code, top].map(countWords);
  const classes = new Set([...code.matchAll(/\b(?:class|struct)\s+(\w+)/g)].map(([, name]) => name));
  return [...top.matchAll(HEAD)].map(({ 1: name, 2: list, index }) => {
    const start = Math.max(top.lastIndexOf(';', index), top.lastIndexOf('}', index)) + 1;
    return {
      name: namespaces.findLast((scope) => scope.start <= index)?.prefix + name,
      returns: top.slice(start, index).trim().replace(/\s+/g, ' '),
      parameters: parametersIn(list),
      usedEarly: anywhere.get(name) !== atTop.get(name),
      isCalled: words.get(name) !== topWords.get(name),
      isMember: classes.has(name.split('::').at(-2) ?? '::'),
    };
  });
}

export function isStatic({ returns }: Definition): boolean {
  return /\bstatic\b/.test(returns);
}

/** The functions and variables that a source file defines for other files. It need not be preprocessed. */
export function namesDefinedIn(source: string): string[] {
  const code = ownCodeOf(withoutComments(source));
  const functions = findDefinitions(code).filter((definition) => !isStatic(definition));
  const variables = topLevelOf(code)
    .text.split(';')
    .map((statement) => statement.replace(/^.*\)\s*\{\s*\}/s, ''))
    .filter((statement) => !/\b(extern|static|typedef|using)\b/.test(statement))
    .flatMap((statement) => /^[^(=[]*[\s*&}]([\w:]+)\s*(?:[=[]|$)/.exec(statement.trim())?.[1] ?? []);
  return [...functions.map(({ name }) => name), ...variables];
}
