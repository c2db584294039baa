import type { Block, Document, Fact, Problem, TestCase } from '../../report/document.js';
import { plural } from '../../util/units.js';
import { buildFacts } from '../common/allocator.js';
import { allocatorFact, environmentSection, warningSection, workloadText } from '../common/document-parts.js';
import { byScenario, failureSection, placeOf, problemOf, withFailedWarnings } from '../common/failure.js';
import { scenarioCases, scenarioSection } from '../common/scenarios.js';
import type { GateCheck, GateFailure, GateResult } from './result.js';
import {
  changeText,
  checkTables,
  figureText,
  isNotable,
  nameOf,
  placeOfFunction,
  STATUSES,
  workSection,
} from './tables.js';
import { growthOf } from './work.js';

const CAUSES_SHOWN = 3;

function finding({ verdict, checks, failures, config }: GateResult): string {
  if (failures.length > 0) return plural(failures.length, 'integrity failure');
  if (verdict === 'pass') {
    return config.baseline === null && config.against === null ? 'every byte checked' : 'no regression';
  }
  const lead = { improved: 'no regression; improved', inconclusive: 'unclear', fail: 'regressed' }[verdict];
  const labels = new Set(checks.filter((check) => check.verdict === verdict).map(({ label }) => label));
  return `${lead}: ${[...labels].join(', ')}`;
}

function subject({ config, failures }: GateResult): string {
  if (failures.length > 0) return failures[0].allocator;
  const other = config.baseline ?? config.against;
  return other === null ? config.allocator : `${config.allocator} against ${other}`;
}

function setup({ config, traces, seconds }: GateResult): Fact[] {
  const facts = [allocatorFact(config), ...buildFacts(config.build)];
  if (config.baseline !== null) facts.push(['baseline', config.baseline]);
  if (config.against !== null) facts.push(['against', config.against]);
  return [...facts, ['workload', `${workloadText(config, traces.length)}, in ${seconds.toFixed(1)} s`]];
}

function changeChart({ checks }: GateResult): Block[] {
  const rows = checks.filter(isNotable).flatMap((check) => {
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
  const current = figureText(check.current, unit);
  if (baseline === null || limit === null) return `${nameOf(check)}: ${current}`;
  const by = change === null ? '' : `, ${changeText(change, unit)}`;
  const range = interval ? `interval ${interval.map((end) => changeText(end, unit)).join(' to ')}, ` : '';
  return `${nameOf(check)} went from ${figureText(baseline, unit)} to ${current}${by} (${range}limit ${changeText(limit, unit)})`;
}

function testCase(check: GateCheck, { config, failures, workByFunction }: GateResult): TestCase {
  const { metric: name, verdict } = check;
  const message = sentence(check);
  if (name === 'integrity' && failures.length > 0) return { name, problems: failures.map(gateProblem) };
  if (STATUSES[verdict] === 'pass') return { name, output: message };
  if (verdict === 'inconclusive' && !config.failInconclusive)
    return { name, skipped: `inconclusive: ${message}` };
  const type = verdict === 'fail' ? 'regression' : verdict;
  const causes =
    name === 'workPerOp' ? workByFunction.filter((one) => growthOf(one) > 0).slice(0, CAUSES_SHOWN) : [];
  const evidence = causes.map(
    (one) => `${one.name} (${placeOfFunction(one)}) grew by ${growthOf(one).toFixed(2)}`,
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
    summary: finding(result) + (result.saved ? `; baseline saved to ${config.save}` : ''),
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
      scenarioSection(scenarios),
      warningSection(result.warnings),
      environmentSection(result.machine, result.traces),
    ],
    suites: [{ name: config.allocator, seconds, cases }],
  };
  return withFailedWarnings(document, result.failedWarnings);
}
