// Turns V8's counts of blocks into counts of syntax nodes. Comments, formatting and names change no node.

import type { Profiler } from 'node:inspector';
import { type AnyNode, type Function as FunctionNode, parse } from 'acorn';
import type { FunctionWork } from '../../../allocators/contract.js';
import { sum } from '../../../util/statistics.js';

type Range = Profiler.CoverageRange;

/** These only group other nodes, and a formatter may add or remove them. */
const FREE_NODES = new Set([
  'BlockStatement',
  'EmptyStatement',
  'ExpressionStatement',
  'ReturnStatement',
  'VariableDeclaration',
]);
const ANONYMOUS = '(anonymous)';

function isNode(value: unknown): value is AnyNode {
  return typeof (value as AnyNode | null)?.type === 'string';
}

/** A loop, because `flat` would take longer than the parser does. */
function childrenOf(node: AnyNode): AnyNode[] {
  const children: AnyNode[] = [];
  for (const value of Object.values(node)) {
    if (Array.isArray(value)) for (const item of value.filter(isNode)) children.push(item);
    else if (isNode(value)) children.push(value);
  }
  return children;
}

function isFunction(node: AnyNode): node is AnyNode & FunctionNode {
  return 'params' in node;
}

/** V8 lists an outer range before those inside it. */
function rangeAt(ranges: readonly Range[], offset: number): Range {
  return (
    ranges.findLast(({ startOffset, endOffset }) => startOffset <= offset && offset < endOffset) ?? ranges[0]
  );
}

/** How often each node of a function has run, added up. A function inside it counts as one node. */
function workOf({ params, body }: FunctionNode, ranges: readonly Range[]): number {
  function visit(node: AnyNode, header?: { readonly range: Range; readonly count: number }): number {
    const range = rangeAt(ranges, node.start);
    const count = range === header?.range ? header.count : range.count;
    let work = FREE_NODES.has(node.type) ? 0 : count;
    if (isFunction(node)) return work;
    const isLoop = /^(For|While|DoWhile)/.test(node.type) && 'body' in node;
    for (const child of childrenOf(node)) {
      // V8 counts a loop's test and its update only once, with the code around the loop.
      const repeats =
        isLoop && (('test' in node && child === node.test) || ('update' in node && child === node.update));
      work += visit(
        child,
        repeats ? { range, count: rangeAt(ranges, (node.body as AnyNode).start).count } : header,
      );
    }
    return work;
  }
  return sum([...params, body].map((node) => visit(node)));
}

/** The name that `parent` gives to a function or a class, as in `const name = ...`. */
function nameGivenBy(parent: AnyNode): string | undefined {
  const { id, key, left } = parent as { id?: AnyNode; key?: AnyNode; left?: AnyNode };
  const target = left?.type === 'MemberExpression' ? left.property : (id ?? key ?? left);
  return target && 'name' in target ? target.name : undefined;
}

function parseScript(source: string): AnyNode {
  const options = { ecmaVersion: 'latest', locations: true, allowReturnOutsideFunction: true } as const;
  try {
    return parse(source, { ...options, sourceType: 'module' });
  } catch {
    return parse(source, options);
  }
}

/** V8 lists a file's own statements as a function too. */
function isCalledFunction({ functionName, ranges }: Profiler.FunctionCoverage): boolean {
  const isWholeFile = functionName === '' && ranges[0].startOffset === 0;
  return !isWholeFile && ranges.some(({ count }) => count > 0);
}

/** The functions of one file that have run. Throws a SyntaxError if the parser does not know the file's syntax. */
export function functionsOf(
  file: string,
  source: string,
  covered: readonly Profiler.FunctionCoverage[],
): FunctionWork[] {
  // Most of an allocator's code may never run. So only the parts that hold the end of a function that ran are read.
  const ends = covered.filter(isCalledFunction).map(({ ranges }) => ranges[0].endOffset);
  if (ends.length === 0) return [];
  const found: FunctionWork[] = [];
  function search(node: AnyNode, parent: AnyNode, scope: string): void {
    if (!ends.some((end) => node.start < end && end <= node.end)) return;
    const own =
      isFunction(node) || node.type.startsWith('Class')
        ? (nameGivenBy(node) ?? (isFunction(parent) ? undefined : nameGivenBy(parent)))
        : undefined;
    let inner = node.type === 'ClassBody' ? scope : (own ?? scope);
    if (isFunction(node)) {
      const isMethod = parent.type === 'MethodDefinition' || parent.type === 'PropertyDefinition';
      inner = isMethod || !own ? [scope, own ?? ANONYMOUS].filter(Boolean).join('.') : own;
      // A method's range begins at its name, before its node. In `a => b => c`, two functions end at one place.
      const earliest =
        parent.type === 'MethodDefinition' || parent.type === 'Property' ? parent.start : node.start;
      const ranges = covered
        .map((one) => one.ranges)
        .findLast(
          ([{ startOffset, endOffset }]) =>
            endOffset === node.end && earliest <= startOffset && startOffset <= node.start,
        );
      const work = ranges ? workOf(node, ranges) : 0;
      const calls = ranges?.[0].count ?? 0;
      if (work > 0) found.push({ name: inner, file, line: node.loc?.start.line ?? 0, work, calls });
    }
    for (const child of childrenOf(node)) search(child, node, inner);
  }
  const program = parseScript(source);
  search(program, program, '');
  return found;
}
