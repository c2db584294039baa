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

/** CI systems merge test cases of one name, so a name that comes again gets a number. */
function withUniqueNames(cases: readonly TestCase[]): TestCase[] {
  const counts = new Map<string, number>();
  return cases.map((test) => {
    const count = (counts.get(test.name) ?? 0) + 1;
    counts.set(test.name, count);
    return count > 1 ? { ...test, name: `${test.name} (${count})` } : test;
  });
}

function testSuite(suite: Suite, command: string): Markup {
  const name = `${command}: ${suite.name}`;
  const attributes = { name, ...totals([suite]), skipped: suite.cases.filter(isSkipped).length };
  // Jenkins takes what is before the last dot as the package, and the rest as the class.
  const classname = `${command}.${suite.name.replaceAll('.', '_')}`;
  const cases = withUniqueNames(suite.cases).map((test) => testCase(test, classname));
  return element('testsuite', attributes, nested(cases));
}

export function renderJunit({ command, suites }: Document): string {
  const children = suites.map((suite) => testSuite(suite, command));
  const root = element('testsuites', { name: command, ...totals(suites) }, nested(children));
  return `<?xml version="1.0" encoding="UTF-8"?>\n${root.source}\n`;
}
