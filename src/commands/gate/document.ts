import type { Block, Document, Fact, Problem, TestCase } from '../../report/document.js';
import { plural } from '../../util/units.js';
import { buildFacts } from '../common/allocator.js';
import { withDiagnosis } from '../common/diagnosis/document.js';
import { allocatorFact, environmentSection, warningSection, workloadText } from '../common/document-parts.js';
import { byScenario, failureSection, placeOf, problemOf, withFailedWarnings } from '../common/failure.js';
import { scenarioCases, scenarioSection } from '../common/scenarios.js';
import { findingsIn, regressionsIn } from './findings.js';
import type { GateCheck, GateFailure, GateResult } from './result.js';
import {
  changeText,
  checkTables,
  figureText,
  isNotable,
  nameOf,
  placeOfFunction,
  STATUSES,
  shownChecks,
  workSection,
} from './tables.js';
import { causesOf, growthOf, isOnlyCalledDifferently } from './work.js';

const CAUSES_SHOWN = 3;

function summaryOf(result: GateResult): string {
  const { verdict, checks, failures } = result;
  if (failures.length > 0) return plural(failures.length, 'integrity failure');
  if (verdict === 'fail') return plural(regressionsIn(result).length, 'regression');
  if (checks.every(({ limit }) => limit === null))
    return `every byte checked${result.baseProblem === null ? '' : ', but nothing compared'}`;
  if (verdict === 'pass') return 'no regression';
  const labels = new Set(checks.filter((check) => check.verdict === verdict).map(({ label }) => label));
  return `${verdict === 'improved' ? 'no regression; improved' : 'unclear'}: ${[...labels].join(', ')}`;
}

function subject({ config, failures }: GateResult): string {
  if (failures.length > 0) return failures[0].allocator;
  const other = config.baseline ?? config.against;
  return other === null ? config.allocator : `${config.allocator} against ${other}`;
}

function setup({ config, traces, seconds, commits }: GateResult): Fact[] {
  const facts = [allocatorFact(config), ...buildFacts(config.build)];
  if (config.baseline !== null) facts.push(['baseline', config.baseline]);
  if (config.against !== null) facts.push(['against', config.against]);
  if (commits.current !== null)
    facts.push(['commit', commits.current + (commits.base === null ? '' : `, against ${commits.base}`)]);
  return [...facts, ['workload', `${workloadText(config, traces)}, in ${seconds.toFixed(1)} s`]];
}

function changeChart({ checks }: GateResult): Block[] {
  const rows = shownChecks(checks)
    .filter(isNotable)
    .flatMap((check) => {
      const { unit, verdict, change, interval, limit } = check;
      if (change === null || !limit) return [];
      return {
        name: nameOf(check),
        text: `${verdict}: ${changeText(change, unit)}`,
        status: STATUSES[verdict],
        change: change / limit,
        interval: interval?.map((end) => end / limit),
      };
    });
  const caption =
    'A dot is a change, and a line is its confidence interval. Each row is scaled to its own limit, and ends at twice that limit. A check fails when its dot and its whole line are in the shaded part.';
  return rows.length > 0 ? [{ kind: 'chart', chart: { kind: 'changes', rows }, caption }] : [];
}

function gateProblem(failure: GateFailure): Problem {
  return problemOf(failure, `${failure.allocator}, ${placeOf(failure)}`);
}

function sentence(check: GateCheck): string {
  const { unit, baseline, change, interval, limit } = check;
  const current = unit === 'ratio' ? 'measured' : figureText(check.current, unit);
  if (baseline === null || limit === null) return `${nameOf(check)}: ${current}`;
  const by = change === null ? '' : `, ${changeText(change, unit)}`;
  const range = interval ? `interval ${interval.map((end) => changeText(end, unit)).join(' to ')}, ` : '';
  const values = unit === 'ratio' ? 'changed' : `went from ${figureText(baseline, unit)} to ${current}`;
  const lock = check.lock?.current ? ` (${check.lock.current})` : '';
  return `${nameOf(check)}${lock} ${values}${by} (${range}limit ${changeText(limit, unit)})`;
}

function testCase(check: GateCheck, { config, failures, workByFunction }: GateResult): TestCase {
  const { metric: name, verdict } = check;
  const message = sentence(check);
  if (name === 'integrity' && failures.length > 0) return { name, problems: failures.map(gateProblem) };
  if (STATUSES[verdict] === 'pass') return { name, output: message };
  if (verdict === 'inconclusive' && !config.failInconclusive)
    return { name, skipped: `inconclusive: ${message}` };
  const type = verdict === 'fail' ? 'regression' : verdict;
  const causes = name === 'workPerOp' ? causesOf(workByFunction).slice(0, CAUSES_SHOWN) : [];
  const evidence = causes.map(
    (one) =>
      `${one.name} (${placeOfFunction(one)}) grew by ${growthOf(one).toFixed(2)}${isOnlyCalledDifferently(one) ? ', only because it is called more often' : ''}`,
  );
  return { name, problems: [{ kind: 'problem', type, place: nameOf(check), message, evidence }] };
}

export function gateDocument(result: GateResult): Document {
  const { config, checks, scenarios, failures, seconds } = result;
  const cases = [
    ...checks.map((check) => testCase(check, result)),
    ...scenarioCases(scenarios, failures, gateProblem),
  ];
  const document: Document = {
    command: 'stress gate',
    status: result.ok ? STATUSES[result.verdict] : 'fail',
    subject: subject(result),
    findings: findingsIn(result),
    summary: summaryOf(result) + (result.saved ? `; baseline saved to ${config.save}` : ''),
    setup: setup(result),
    figures: [],
    sections: [
      failureSection(...byScenario(failures).map((group) => group.map(gateProblem))),
      {
        title: 'What to do',
        lastInTerminal: true,
        blocks: result.advice.map((text) => ({ kind: 'text', text })),
      },
      { title: 'Changes against their limits', blocks: changeChart(result) },
      { title: 'Checks', blocks: failures.length > 0 ? [] : checkTables(result) },
      workSection(result),
      {
        ...failureSection(result.baseFailures.map(gateProblem)),
        title: 'Failures of the base, which do not fail this change',
        titleInTerminal: true,
      },
      scenarioSection(scenarios),
      {
        title: 'Run it again',
        detail: result.ok ? 'file' : undefined,
        blocks: [{ kind: 'code', label: 'To repeat this gate:', text: result.repeat }],
      },
      warningSection(result.warnings),
      environmentSection(result.machine, result.traces),
    ],
    suites: [{ name: config.allocator, seconds, cases }],
  };
  return withFailedWarnings(withDiagnosis(document, result), result.failedWarnings);
}
