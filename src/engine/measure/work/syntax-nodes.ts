// Turns V8's counts of blocks into counts of syntax nodes. Comments, formatting and names change no node.

import type { Profiler } from 'node:inspector';
import { fileURLToPath } from 'node:url';
import { type AnyNode, type Function as FunctionNode, parse, type SwitchCase } from 'acorn';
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
/** Stands for the file of code that was made by `new Function` or `eval`. */
const GENERATED = '(generated code)';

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

/** How often the run goes on past the end of these statements. It may be too high. */
function passesOf(statements: readonly AnyNode[], ranges: readonly Range[], entries: number): number {
  const last = statements.at(-1);
  if (!last) return entries;
  const passes = (inner: readonly AnyNode[], at = inner[0]): number =>
    passesOf(inner, ranges, rangeAt(ranges, at.start).count);
  if (last.type === 'BlockStatement') return passes(last.body, last);
  if (last.type === 'IfStatement' && last.alternate)
    return passes([last.consequent]) + passes([last.alternate]);
  return /^(Break|Continue|Return|Throw)/.test(last.type) ? 0 : rangeAt(ranges, last.start).count;
}

/** V8 counts a case's test with its statements. But the test runs whenever no case before it has matched. */
function caseTestCounts(
  cases: readonly SwitchCase[],
  ranges: readonly Range[],
  count: number,
): [AnyNode, number][] {
  let [unmatched, fallen] = [count, 0];
  return cases.flatMap(({ start, test, consequent }) => {
    const [tests, entries] = [unmatched, rangeAt(ranges, start).count];
    if (test) unmatched = Math.max(0, unmatched - Math.max(0, entries - fallen));
    fallen = passesOf(consequent, ranges, entries);
    return test ? [[test, tests]] : [];
  });
}

/** V8 counts a loop's header only once, with the code around the loop. */
function loopHeaderCounts(
  loop: AnyNode,
  ranges: readonly Range[],
  count: number,
  isFirstMethod: boolean,
): [AnyNode, number][] {
  const { body, test, update, left } = loop as unknown as Record<string, AnyNode>;
  const turns = rangeAt(ranges, body.start).count;
  const tests = loop.type === 'DoWhileStatement' || isFirstMethod ? turns : turns + count;
  return [
    [test, tests],
    [isFirstMethod ? update : (update ?? left), turns],
  ];
}

/** How often each node has run, added up. A function or a class's body inside them counts as one node. */
function workOf(roots: readonly AnyNode[], ranges: readonly Range[], isFirstMethod: boolean): number {
  const corrected = new Map<AnyNode, number>();
  function visit(node: AnyNode, outerRange?: Range, outerCount = 0): number {
    const range = rangeAt(ranges, node.start);
    const count = corrected.get(node) ?? (range === outerRange ? outerCount : range.count);
    const work = FREE_NODES.has(node.type) ? 0 : count;
    if (isFunction(node) || (node.type === 'ClassBody' && !isFirstMethod)) return work;
    const cases =
      node.type === 'SwitchStatement' && !isFirstMethod ? caseTestCounts(node.cases, ranges, count) : [];
    const header = /^(For|While|DoWhile)/.test(node.type)
      ? loopHeaderCounts(node, ranges, count, isFirstMethod)
      : [];
    for (const [child, runs] of [...cases, ...header]) corrected.set(child, runs);
    return work + sum(childrenOf(node).map((child) => visit(child, range, count)));
  }
  return sum(roots.map((node) => visit(node)));
}

/** The name that `parent` gives to a function or a class, as in `const name = ...`. */
function nameGivenBy(parent: AnyNode): string | undefined {
  const { id, key, left } = parent as { id?: AnyNode; key?: AnyNode; left?: AnyNode };
  const target = left?.type === 'MemberExpression' ? left.property : (id ?? key ?? left);
  return target && 'name' in target ? target.name : undefined;
}

function parseScript(source: string): AnyNode {
  const options = {
    ecmaVersion: 'latest',
    locations: true,
    allowReturnOutsideFunction: true,
    allowSuperOutsideMethod: true,
    checkPrivateFields: false,
  } as const;
  try {
    return parse(source, { ...options, sourceType: 'module' });
  } catch {
    return parse(source, options);
  }
}

/**
 * The functions of one script that have run. Throws a SyntaxError if the parser does not know the file's syntax.
 * The first method leaves out the tests of a switch, class fields, a loop's last test, and code outside functions.
 */
export function functionsOf(
  url: string,
  source: string,
  covered: readonly Profiler.FunctionCoverage[],
  isFirstMethod = false,
): FunctionWork[] {
  const file = url.startsWith('file:') ? fileURLToPath(url) : url || GENERATED;
  // V8 lists a script's own statements first, as a function. Those of a file run once, but those of `eval` may not.
  const isWhole = ({ functionName, ranges }: Profiler.FunctionCoverage): boolean =>
    functionName === '' && ranges[0].startOffset === 0;
  const ran = covered.filter(({ ranges }) => ranges.some(({ count }) => count > 0));
  const script = ran.find((one) => isWhole(one) && (file === GENERATED || one.ranges[0].count > 1));
  // Most of an allocator's code may never run. So only the parts that hold the end of a function that ran are read.
  const ends = ran.filter((one) => !isWhole(one)).map(({ ranges }) => ranges[0].endOffset);
  if (ends.length === 0 && !script) return [];
  const found: FunctionWork[] = [];
  function add(name: string, node: AnyNode, roots: readonly AnyNode[], ranges?: readonly Range[]): void {
    const work = ranges ? workOf(roots, ranges, isFirstMethod) : 0;
    if (work > 0)
      found.push({ name, file, line: node.loc?.start.line ?? 0, work, calls: ranges?.[0].count ?? 0 });
  }
  /** V8 makes one function of a class's fields, and another of its static fields and blocks. */
  function addInitializer(scope: string, members: readonly AnyNode[], isStatic: boolean): void {
    const fields = members.filter((one) =>
      one.type === 'PropertyDefinition' ? one.static === isStatic : one.type === 'StaticBlock' && isStatic,
    );
    const last = fields.at(-1);
    if (!last) return;
    const initializer = covered.findLast(
      ({ functionName, ranges: [{ startOffset, endOffset }] }) =>
        functionName === (isStatic ? '<static_initializer>' : '<instance_members_initializer>') &&
        startOffset <= last.start &&
        last.start < endOffset,
    );
    add(`${scope}.(${isStatic ? 'static ' : ''}fields)`, fields[0], fields, initializer?.ranges);
  }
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
      add(inner, node, [...node.params, node.body], ranges);
    }
    if (node.type === 'ClassBody' && !isFirstMethod)
      for (const isStatic of [false, true]) addInitializer(scope, node.body, isStatic);
    for (const child of childrenOf(node)) search(child, node, inner);
  }
  const program = parseScript(source);
  search(program, program, '');
  if (!isFirstMethod) add('(script)', program, childrenOf(program), script?.ranges);
  return found;
}
