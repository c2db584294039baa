// How the documents show the results of scenarios.
import type { Failure, ScenarioResult } from '../../engine/result.js';
import type { Cell, Problem, Section, Status, TestCase } from '../../report/document.js';
import { formatCount } from '../../util/units.js';

const STATUSES: Readonly<Record<ScenarioResult['verdict'], Status>> = {
  pass: 'pass',
  fail: 'fail',
  skipped: 'unclear',
};

export function scenarioSection(results: readonly ScenarioResult[]): Section {
  const rows = results.map(({ name, verdict, ops, note }): Cell[] => [
    name,
    { text: verdict, status: STATUSES[verdict] },
    formatCount(ops),
    note,
  ]);
  const isOnlyReplay = results.every(({ name }) => name === 'replay');
  const head = ['scenario', 'verdict', 'calls', 'note'];
  return { title: 'Scenarios', blocks: isOnlyReplay ? [] : [{ kind: 'table', head, rows, prose: true }] };
}

/** One test case for each scenario but `replay`, whose cases are its traces. */
export function scenarioCases<F extends Failure>(
  results: readonly ScenarioResult[],
  failures: readonly F[],
  problemOf: (failure: F) => Problem,
): TestCase[] {
  return results
    .filter(({ name }) => name !== 'replay')
    .map(({ name, verdict, seconds, note }) => ({
      name: `scenario ${name}`,
      seconds,
      problems: failures.filter(({ scenario }) => scenario === name).map(problemOf),
      skipped: verdict === 'skipped' ? note : undefined,
      output: verdict === 'pass' ? note : undefined,
    }));
}
