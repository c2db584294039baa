import type { Failure } from '../../../engine/result.js';
import type { Block, Document, Problem } from '../../../report/document.js';
import { exploreProblem, stepLines, stepSection } from '../../explore/document.js';
import { placeOf } from '../failure.js';
import type { Diagnosis } from './result.js';

/** Adds the diagnosis after the first section, which lists the failures. For JUnit it joins its failure. */
export function withDiagnosis(
  document: Document,
  { diagnosis, failures }: { readonly diagnosis: Diagnosis | null; readonly failures: readonly Failure[] },
): Document {
  if (!diagnosis) return document;
  const { summary, explanation, example, command } = diagnosis;
  const failure = failures[diagnosis.failure];
  const isOneOfMany = failures.some(({ scenario, calls }) => calls || scenario !== failure.scenario);
  const texts = [
    `Diagnosis: ${summary}.`,
    (isOneOfMany ? `This is about the ${failure.kind} (${placeOf(failure)}). ` : '') + explanation,
  ];
  const label = example ? 'To repeat this schedule:' : 'To look for a failing schedule:';
  const blocks: Block[] = [
    ...texts.map((text): Block => ({ kind: 'text', text })),
    ...(example ? [exploreProblem(example), ...stepSection(example).blocks] : []),
    ...(command ? [{ kind: 'code', label, text: command } as const] : []),
  ];
  const lines = [
    ...texts,
    ...(example ? [example.message, ...stepLines(example)] : []),
    ...(command ? [label, command] : []),
  ];
  const explained = (problem: Problem): Problem =>
    problem.message === failure.message && problem.place.endsWith(placeOf(failure))
      ? { ...problem, stack: [...(problem.stack ?? []), ...lines] }
      : problem;
  const [first, ...others] = document.sections;
  return {
    ...document,
    sections: [first, { title: 'Diagnosis', lastInTerminal: first.lastInTerminal, blocks }, ...others],
    suites: document.suites.map((suite) => ({
      ...suite,
      cases: suite.cases.map((test) => ({ ...test, problems: test.problems?.map(explained) })),
    })),
  };
}
