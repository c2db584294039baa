// How the documents of all commands show failures.
import type { Evidence, Failure } from '../../engine/result.js';
import type { Block, Document, Problem, Section } from '../../report/document.js';
import { formatAddress, plural } from '../../util/units.js';

export const FAILURES_IN_TERMINAL = 3;
const FAILURES_IN_FILE = 10;
const CALLS_SHOWN = 40;
const OUTPUT_LINES_SHOWN = 10;

/** Where a failure was seen. */
export function placeOf({ pass, scenario, thread, trace, line }: Failure): string {
  return [
    ...(thread === null ? [] : [`thread ${thread}`]),
    ...(trace === null ? [] : [`${trace}:${line}`]),
    scenario ? `in the ${scenario} scenario` : `in the ${pass} pass`,
  ].join(', ');
}

function shortened(calls: readonly string[]): readonly string[] {
  if (calls.length <= CALLS_SHOWN) return calls;
  return [
    `(${plural(calls.length - CALLS_SHOWN, 'earlier call')}; --json lists all)`,
    ...calls.slice(-CALLS_SHOWN),
  ];
}

export function problemOf(
  {
    kind,
    message,
    address,
    expected,
    found,
    stack,
    output = '',
    calls = [],
  }: Evidence & Pick<Failure, 'message' | 'calls'> & { kind: string },
  place: string,
): Problem {
  const evidence = [
    ...(address === undefined ? [] : [`address   ${formatAddress(address)}`]),
    ...(expected === undefined ? [] : [`expected  ${expected}`, `found     ${found}`]),
    ...(output.split('\n').every((line) => message.includes(line))
      ? []
      : [
          'it printed:',
          ...output
            .split('\n')
            .slice(-OUTPUT_LINES_SHOWN)
            .map((line) => `  ${line}`),
        ]),
    ...(calls.length > 0
      ? ['after these calls on an empty heap:', ...shortened(calls).map((line) => `  ${line}`)]
      : []),
  ];
  return { kind: 'problem', type: kind, place, message, evidence, stack: stack?.split('\n') };
}

/** Several threads often report the same fault, so the terminal shows only one failure of each kind from each group. */
export function failureSection(...groups: (readonly Problem[])[]): Section {
  const problems = groups.flat();
  const shown = groups.flatMap((group) =>
    group
      .filter((problem) => problem === group.find(({ type }) => type === problem.type))
      .slice(0, FAILURES_IN_TERMINAL),
  );
  const others = problems.filter((problem) => !shown.includes(problem));
  const inFile = others.slice(0, Math.max(0, FAILURES_IN_FILE - shown.length));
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

/** The failures of each scenario, as groups for `failureSection`. One that has calls of its own is a fault of its own. */
export function byScenario<F extends Failure>(failures: readonly F[]): F[][] {
  const keyOf = ({ scenario, calls }: F): string => `${scenario} ${calls}`;
  return [...new Set(failures.map(keyOf))].map((key) => failures.filter((one) => keyOf(one) === key));
}

/** Under --fail-on-warning, turns a document that would pass into one that fails. */
export function withFailedWarnings(document: Document, failedWarnings: readonly string[]): Document {
  if (failedWarnings.length === 0) return document;
  const problems = failedWarnings.map((message) =>
    problemOf({ kind: 'warning', message }, 'with --fail-on-warning'),
  );
  return {
    ...document,
    status: 'fail',
    caveat: `${plural(problems.length, 'warning')}, with --fail-on-warning`,
    suites: [
      ...document.suites,
      { name: 'warnings', cases: [{ name: 'no warning about the allocator', problems }] },
    ],
  };
}
