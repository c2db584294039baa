// The --scenario flag, and how the documents show the results of scenarios.
import { type Failure, SCENARIOS, type ScenarioName, type ScenarioResult } from '../../engine/result.js';
import type { Cell, Problem, Section, Status, TestCase } from '../../report/document.js';
import { InputError } from '../../util/input-error.js';
import { formatCount } from '../../util/units.js';

export interface ScenarioOption {
  /** The default is `replay`. */
  readonly scenarios?: readonly (ScenarioName | 'all')[];
}

const STATUSES: Readonly<Record<ScenarioResult['verdict'], Status>> = {
  pass: 'pass',
  fail: 'fail',
  skipped: 'unclear',
};

/** Returns the named scenarios in the order in which they run. `all` means all of `allowed`. */
export function resolveScenarios(
  { scenarios }: ScenarioOption,
  allowed: readonly ScenarioName[] = SCENARIOS,
): ScenarioName[] {
  const names: string[] = [scenarios ?? []].flat().flatMap((text) => String(text).split(','));
  const unknown = names.find((name) => name !== 'all' && !allowed.includes(name as ScenarioName));
  if (unknown !== undefined) {
    throw new InputError(`--scenario must be ${allowed.join(', ')} or all, not "${unknown}"`);
  }
  return names.length === 0
    ? ['replay']
    : allowed.filter((name) => names.includes(name) || names.includes('all'));
}

/** The flags that select these scenarios again. */
export function scenarioWords(scenarios: readonly ScenarioName[]): string[] {
  return scenarios.join() === 'replay' ? [] : scenarios.flatMap((name) => ['--scenario', name]);
}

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
