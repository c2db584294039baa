import { type Document, evidenceAndStack, type Problem, type Suite, type TestCase } from './document.js';
import { type Content, element, lines, Markup } from './markup.js';

const NEWLINE = new Markup('\n');

function nested(children: readonly Content[]): Content {
  return children.some(Boolean) && [NEWLINE, lines(children), NEWLINE];
}

function secondsOf({ seconds, cases }: Suite): number {
  return seconds ?? cases.reduce((sum, test) => sum + (test.seconds ?? 0), 0);
}

function isSkipped({ problems, skipped }: TestCase): boolean {
  return !problems?.length && skipped !== undefined;
}

function totals(suites: readonly Suite[]): Record<string, string | number> {
  const cases = suites.flatMap((suite) => suite.cases);
  return {
    tests: cases.length,
    failures: cases.filter(({ problems }) => problems?.length).length,
    errors: 0,
    time: suites.reduce((sum, suite) => sum + secondsOf(suite), 0).toFixed(3),
  };
}

/** Most CI systems show only one <failure> of a test case, so one element lists all the problems. */
function failure(problems: readonly Problem[]): Markup {
  const details = problems.flatMap((problem) => [
    `${problem.type}: ${problem.place}`,
    ...[problem.message, ...evidenceAndStack(problem)].map((line) => `  ${line}`),
  ]);
  return element('failure', { type: problems[0].type, message: problems[0].message }, lines(details));
}

function testCase(test: TestCase, classname: string): Markup {
  const { name, seconds = 0, problems = [], skipped, output } = test;
  const children = [
    problems.length > 0 && failure(problems),
    isSkipped(test) && element('skipped', { message: skipped }),
    output !== undefined && element('system-out', {}, output),
  ];
  return element('testcase', { classname, name, time: seconds.toFixed(3) }, nested(children));
}

function testSuite(suite: Suite, command: string): Markup {
  const name = `${command}: ${suite.name}`;
  const attributes = { name, ...totals([suite]), skipped: suite.cases.filter(isSkipped).length };
  return element('testsuite', attributes, nested(suite.cases.map((test) => testCase(test, name))));
}

export function renderJunit({ command, suites }: Document): string {
  const children = suites.map((suite) => testSuite(suite, command));
  const root = element('testsuites', { name: command, ...totals(suites) }, nested(children));
  return `<?xml version="1.0" encoding="UTF-8"?>\n${root.source}\n`;
}
