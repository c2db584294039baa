// How the documents of all commands show failures.
import type { Evidence, Failure } from '../../engine/result.js';
import type { Block, Problem, Section } from '../../report/document.js';
import { formatAddress, plural } from '../../util/units.js';

export const FAILURES_IN_TERMINAL = 3;
const FAILURES_IN_FILE = 10;

/** Where a failure was seen. */
export function placeOf({ pass, thread, trace, line }: Failure): string {
  return [
    ...(thread === null ? [] : [`thread ${thread}`]),
    ...(trace === null ? [] : [`${trace}:${line}`]),
    `in the ${pass} pass`,
  ].join(', ');
}

export function problemOf(
  { kind, message, address, expected, found, stack }: Evidence & { kind: string; message: string },
  place: string,
): Problem {
  const evidence = [
    ...(address === undefined ? [] : [`address   ${formatAddress(address)}`]),
    ...(expected === undefined ? [] : [`expected  ${expected}`, `found     ${found}`]),
  ];
  return { kind: 'problem', type: kind, place, message, evidence, stack: stack?.split('\n') };
}

/** Several threads often report the same fault, so the terminal shows only one failure of each kind. */
export function failureSection(problems: readonly Problem[]): Section {
  const shown = problems
    .filter((problem) => problem === problems.find(({ type }) => type === problem.type))
    .slice(0, FAILURES_IN_TERMINAL);
  const others = problems.filter((problem) => !shown.includes(problem));
  const inFile = others.slice(0, FAILURES_IN_FILE - shown.length);
  const blocks: Block[] = [...shown, ...inFile.map((problem): Block => ({ ...problem, detail: 'file' }))];
  if (others.length > 0) {
    const text = `${plural(others.length, 'more failure')} on other threads; --json lists all.`;
    blocks.push({ kind: 'hint', text });
  }
  if (others.length > inFile.length) {
    const text = `${plural(others.length - inFile.length, 'more failure')}; --json and --junit list all.`;
    blocks.push({ kind: 'note', text, detail: 'file' });
  }
  return { title: 'Failures', blocks };
}
