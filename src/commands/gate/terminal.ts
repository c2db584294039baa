import picocolors from 'picocolors';
import { type Colors, fittedTable, joinSections, printable, wrap } from '../../report/text.js';
import { formatCount, plural } from '../../util/units.js';
import { failureLines, placeOf } from '../common/failure.js';
import type { GateCheck, GateResult, Verdict } from './result.js';
import { changeText, figureText, labelsWith, RATIO_NOTE } from './wording.js';

const FAILURES_SHOWN = 3;
const PAINT = { pass: 'green', improved: 'green', inconclusive: 'yellow', fail: 'red' } as const;

function labelOf({ label, trace }: GateCheck): string {
  return trace === null ? label : `  ${printable(trace)}`;
}

function paint(verdict: Verdict, text: string, colors: Colors): string {
  return colors[PAINT[verdict]](text);
}

function headline({ ok, verdict, checks, failures, config, saved }: GateResult, colors: Colors): string {
  const named = (wanted: Verdict): string => labelsWith(checks, wanted);
  const compared = config.baseline !== null || config.against !== null;
  const summaries: Record<Verdict, string> = {
    pass: compared ? 'no regression' : 'every byte checked',
    improved: `no regression; improved: ${named('improved')}`,
    inconclusive: `unclear: ${named('inconclusive')}`,
    fail: failures.length > 0 ? plural(failures.length, 'integrity failure') : `regressed: ${named('fail')}`,
  };
  const word = ok ? (verdict === 'inconclusive' ? 'INCONCLUSIVE' : 'PASS') : 'FAIL';
  const saving = saved ? `; baseline saved to ${printable(config.save ?? '')}` : '';
  return `${paint(ok ? verdict : 'fail', colors.bold(word), colors)}  ${summaries[verdict]}${saving}`;
}

function setup({ config, traces, seconds }: GateResult): string[] {
  const work = [plural(config.threads, 'thread'), plural(traces.length, 'trace'), `seed ${config.seed}`];
  const lines = {
    allocator: config.allocator,
    baseline: config.baseline,
    against: config.against,
    workload: `${work.join(', ')}, in ${seconds.toFixed(1)} s`,
  };
  return Object.entries(lines).flatMap(([name, text]) =>
    text === null ? [] : name.padEnd(12) + printable(text),
  );
}

function comparedRow(check: GateCheck, colors: Colors): string[] {
  const { unit, baseline, current, change, limit, verdict } = check;
  const figures = [figureText(baseline, unit), figureText(current, unit)];
  const outcome = baseline === null ? '' : paint(verdict, verdict, colors);
  return [labelOf(check), ...figures, changeText(change, unit), changeText(limit, unit), outcome];
}

/** A single trace gets a row only when there is something to say of it. */
function figures({ checks, config }: GateResult, colors: Colors): string[] {
  const shown = checks.filter(({ trace, verdict }) => trace === null || verdict !== 'pass');
  const before = config.against === null ? 'baseline' : 'against';
  const rows =
    config.baseline === null && config.against === null
      ? [
          ['check', 'current'],
          ...shown.map((check) => [labelOf(check), figureText(check.current, check.unit)]),
        ]
      : [
          ['check', before, 'current', 'change', 'limit', 'verdict'],
          ...shown.map((it) => comparedRow(it, colors)),
        ];
  const note = checks.some(({ unit }) => unit === 'ratio') ? [colors.dim(RATIO_NOTE)] : [];
  return [...fittedTable(rows, '  ', colors.dim), ...note];
}

function intervals({ checks, config }: GateResult, colors: Colors): string[] {
  const rows = checks.flatMap(({ label, unit, interval, samples }) =>
    interval ? [[label, ...interval.map((end) => changeText(end, unit)), formatCount(samples)]] : [],
  );
  const head = [`${100 * config.confidence}% interval of change`, 'from', 'to', 'samples'];
  return rows.length > 0 ? fittedTable([head, ...rows], '   ', colors.dim) : [];
}

export function renderGate(result: GateResult, color: boolean): string {
  const colors = picocolors.createColors(color);
  const { failures, advice } = result;
  const findings =
    failures.length > 0
      ? failures
          .slice(0, FAILURES_SHOWN)
          .map((failure) => failureLines(failure, `${failure.allocator}, ${placeOf(failure)}`, colors))
      : [figures(result, colors), intervals(result, colors)];
  const sections = [
    [headline(result, colors)],
    setup(result),
    ...findings,
    advice.flatMap((sentence) => wrap(printable(sentence), '')),
  ];
  return joinSections(sections);
}
