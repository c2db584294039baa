import type { Block, Document, Fact, Problem, Status, Table, TestCase } from '../../report/document.js';
import { formatCount, plural } from '../../util/units.js';
import {
  failureSection,
  note,
  problemOf,
  setupSection,
  traceTable,
  warningSection,
} from '../common/document-parts.js';
import { placeOf } from '../common/failure.js';
import { stressSetup } from '../stress/wording.js';
import type { GateCheck, GateFailure, GateResult, Verdict } from './result.js';
import { changeText, figureText, labelsWith, RATIO_NOTE } from './wording.js';

const STATUSES: Readonly<Record<Verdict, Status>> = {
  pass: 'pass',
  improved: 'pass',
  inconclusive: 'unclear',
  fail: 'fail',
};

function nameOf({ label, trace }: GateCheck): string {
  return trace === null ? label : `${label}: ${trace}`;
}

/** In the order of the table's columns. */
function figuresOf({
  unit,
  baseline,
  current,
  change,
  interval,
  limit,
}: GateCheck): Record<'before' | 'now' | 'change' | 'interval' | 'limit', string> {
  const signed = (value: number | null): string => changeText(value, unit) || '-';
  return {
    before: figureText(baseline, unit),
    now: figureText(current, unit),
    change: signed(change),
    interval: interval?.map(signed).join(' to ') ?? '-',
    limit: signed(limit),
  };
}

function checkTable(checks: readonly GateCheck[], config: GateResult['config'], folded?: string): Table[] {
  const head = [
    'check',
    'verdict',
    config.against === null ? 'baseline' : 'against',
    'now',
    'change',
    `${Number((100 * config.confidence).toFixed(1))}% interval`,
    'limit',
    'samples',
  ];
  const rows = checks.map((check) => [
    nameOf(check),
    { text: check.verdict, status: STATUSES[check.verdict] },
    ...Object.values(figuresOf(check)),
    formatCount(check.samples),
  ]);
  return rows.length > 0 ? [{ kind: 'table', head, rows, folded }] : [];
}

/** Checks of single traces stay folded away while they pass. */
function checkTables({ checks, config }: GateResult): Block[] {
  const quiet = checks.filter(({ trace, verdict }) => trace !== null && verdict === 'pass');
  const notable = checks.filter((check) => !quiet.includes(check));
  return [
    ...checkTable(notable, config),
    ...checkTable(quiet, config, `${plural(quiet.length, 'passing check')} of single traces`),
    ...(checks.some(({ unit }) => unit === 'ratio') ? [note(RATIO_NOTE)] : []),
  ];
}

function changes({ checks }: GateResult): Block[] {
  const rows = checks.flatMap((check) => {
    const { trace, verdict, change, interval, limit } = check;
    if (change === null || !limit || (trace !== null && verdict === 'pass')) return [];
    const text = `${verdict}: ${figuresOf(check).change}`;
    return [
      {
        name: nameOf(check),
        text,
        status: STATUSES[verdict],
        change: change / limit,
        interval: interval?.map((end) => end / limit),
      },
    ];
  });
  const caption =
    'A dot is a change and a line is its confidence interval, each to the scale of its own limit and cut off at twice that. A check fails when all of it lies in the shaded part.';
  return rows.length > 0 ? [{ kind: 'chart', chart: { kind: 'changes', rows }, caption }] : [];
}

function gateProblem(failure: GateFailure): Problem {
  return problemOf(failure, `${failure.allocator}: ${placeOf(failure)}`);
}

function sentence(check: GateCheck): string {
  const { before, now, change, interval, limit } = figuresOf(check);
  if (check.baseline === null || check.limit === null) return `${nameOf(check)}: ${now}`;
  const bounds = `${check.interval ? `interval ${interval}, ` : ''}limit ${limit}`;
  return `${nameOf(check)} went from ${before} to ${now}${check.change === null ? '' : `, ${change}`} (${bounds})`;
}

function testCase(check: GateCheck, { config, failures }: GateResult): TestCase {
  const { metric: name, verdict } = check;
  const message = sentence(check);
  if (name === 'integrity' && failures.length > 0) return { name, problems: failures.map(gateProblem) };
  if (STATUSES[verdict] === 'pass') return { name, output: message };
  if (verdict === 'inconclusive' && !config.failInconclusive)
    return { name, skipped: `inconclusive: ${message}` };
  const type = verdict === 'fail' ? 'regression' : verdict;
  return { name, problems: [{ kind: 'problem', type, place: nameOf(check), message, evidence: [] }] };
}

function summary({ checks, config, failures, saved }: GateResult): string {
  if (failures.length > 0) return `${failures[0].allocator}: ${plural(failures.length, 'integrity failure')}`;
  const rival = config.baseline ?? config.against;
  const findings = (['fail', 'inconclusive', 'improved'] as const).flatMap((verdict) => {
    const labels = labelsWith(checks, verdict);
    return labels ? [`${labels} ${verdict === 'fail' ? 'regressed' : verdict}`] : [];
  });
  const compared = findings[0] ?? 'no regression';
  const parts = [
    rival === null ? 'measured, with nothing to compare' : compared,
    ...(saved ? [`saved to ${config.save}`] : []),
  ];
  return `${config.allocator}${rival === null ? '' : ` against ${rival}`}: ${parts.join('; ')}`;
}

export function gateDocument(result: GateResult): Document {
  const { config, traces } = result;
  const facts: Fact[] = stressSetup({ config, traces, skipped: [] });
  return {
    command: 'stress gate',
    status: result.ok ? STATUSES[result.verdict] : 'fail',
    summary: summary(result),
    figures: [],
    sections: [
      failureSection(result.failures.map(gateProblem)),
      { title: 'What to do', blocks: result.advice.map((text): Block => ({ kind: 'text', text })) },
      { title: 'Changes against their limits', blocks: changes(result) },
      { title: 'Checks', blocks: checkTables(result) },
      warningSection(result.warnings),
      setupSection(facts, result.machine, traceTable(traces)),
    ],
    suites: [
      {
        name: config.allocator,
        seconds: result.seconds,
        cases: result.checks.map((check) => testCase(check, result)),
      },
    ],
  };
}
