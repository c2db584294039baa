import type { GateCheck, GateFailure, GateResult, Unit, Verdict } from '../../analysis/gate/result.js';
import { formatBytes, formatCount, plural } from '../../units.js';
import type { Block, Document, Fact, Problem, Status, Table, TestCase } from '../document.js';
import { placeOf } from '../failure.js';
import { stressSetup } from '../stress-wording.js';
import { failureSection, problemOf, setupSection, traceTable, warningSection } from './pieces.js';

const STATUSES: Readonly<Record<Verdict, Status>> = {
  pass: 'pass',
  improved: 'pass',
  inconclusive: 'unclear',
  fail: 'fail',
};

const UNITS: Readonly<Record<Unit, (value: number) => string>> = {
  failures: (value) => plural(value, 'failure'),
  share: (value) => `${(100 * value).toFixed(2)}%`,
  perOp: (value) => `${Number(value.toPrecision(3))}`,
  bytes: formatBytes,
  ratio: (value) => `${Number(value.toPrecision(3))}× ref`,
};

function nameOf({ label, trace }: GateCheck): string {
  return trace === null ? label : `${label}: ${trace}`;
}

/** The baseline, the current figure, the change, its interval and its limit. */
function figuresOf({ unit, baseline, current, change, interval, limit }: GateCheck): string[] {
  const signed = (value: number | null): string => {
    if (value === null) return '-';
    const amount = unit === 'share' ? `${(100 * value).toFixed(2)} pt` : `${(100 * value).toFixed(1)}%`;
    return value > 0 ? `+${amount}` : amount;
  };
  const before = baseline === null ? '-' : UNITS[unit](baseline);
  return [
    before,
    UNITS[unit](current),
    signed(change),
    interval?.map(signed).join(' to ') ?? '-',
    signed(limit),
  ];
}

function checkTable(checks: readonly GateCheck[], confidence: number, folded?: string): Table[] {
  const head = [
    'check',
    'verdict',
    'baseline',
    'now',
    'change',
    `${Number((100 * confidence).toFixed(1))}% interval`,
    'limit',
    'samples',
  ];
  const rows = checks.map((check) => [
    nameOf(check),
    { text: check.verdict, status: STATUSES[check.verdict] },
    ...figuresOf(check),
    formatCount(check.samples),
  ]);
  return rows.length > 0 ? [{ kind: 'table', head, rows, folded }] : [];
}

/** Checks of single traces stay folded away while they pass. */
function checkTables({ checks, config }: GateResult): Table[] {
  const quiet = checks.filter(({ trace, verdict }) => trace !== null && verdict === 'pass');
  const notable = checks.filter((check) => !quiet.includes(check));
  return [
    ...checkTable(notable, config.confidence),
    ...checkTable(quiet, config.confidence, `${plural(quiet.length, 'passing check')} of single traces`),
  ];
}

function gateProblem(failure: GateFailure): Problem {
  return problemOf(failure, `${failure.allocator}: ${placeOf(failure)}`);
}

function sentence(check: GateCheck): string {
  const [before, now, change, interval, limit] = figuresOf(check);
  if (check.baseline === null) return `${nameOf(check)}: ${now}`;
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
  const tally = (['fail', 'inconclusive', 'improved'] as const).flatMap((verdict) => {
    const count = checks.filter((check) => check.verdict === verdict).length;
    return count > 0 ? [`${count} ${verdict === 'fail' ? 'failed' : verdict}`] : [];
  });
  const compared = `${plural(checks.length, 'check')} against ${rival}: ${tally.join(', ') || 'all passed'}`;
  const parts = [
    rival === null ? 'measured, with nothing to compare' : compared,
    ...(saved ? [`saved to ${config.save}`] : []),
  ];
  return `${config.allocator}: ${parts.join('; ')}`;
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
      { title: 'Checks', blocks: checkTables(result) },
      { title: 'What to do', blocks: result.advice.map((text): Block => ({ kind: 'text', text })) },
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
