import picocolors from 'picocolors';
import { type Colors, joinSections, printable, wrap } from '../../report/text.js';
import { formatBytes, formatCount, plural } from '../../util/units.js';
import { failureLines } from '../common/failure.js';
import type { AllocatorScore, ScoreFailure, ScoreResult } from './result.js';
import { comparisonTable, singleTable } from './tables.js';

const FAILURES_SHOWN = 3;
const LEGENDS = ['no mark = validity only', '* = util and Kops', 'u = util only', 'p = Kops only'];

function title({ allocator, layout, threadCache }: AllocatorScore, align: number): string {
  const settings = [
    ...(layout === null ? [] : [`layout ${layout}`]),
    ...(threadCache === null ? [] : [`thread cache ${threadCache ? 'on' : 'off'}`]),
    `align ${align}`,
  ];
  return printable(`Results for ${allocator} (${settings.join(', ')}):`);
}

function controlAreas(scores: readonly AllocatorScore[]): string[] {
  const sizes = scores.map(({ controlBytes }) => (controlBytes ? formatBytes(controlBytes) : 'none'));
  if (sizes.every((size) => size === 'none')) return [];
  const lead =
    scores.length > 1 ? 'fixed control areas, in the order of the allocators:' : 'a fixed control area of';
  return [`util leaves out ${lead} ${sizes.join(', ')}`];
}

export function scoreNotes({ allocators }: ScoreResult): string[] {
  const weights = new Set(allocators.flatMap(({ traces }) => traces.map(({ weight }) => weight)));
  const legend = ([1, 2, 3, 0] as const)
    .filter((weight) => weights.has(weight))
    .map((weight) => LEGENDS[weight]);
  const remarks = allocators.flatMap(({ allocator, skipped, traces }) => {
    const whose = allocators.length > 1 ? `${allocator}: ` : '';
    return [
      ...(traces.some(({ cold }) => cold) ? ['timed with a cold JIT'] : []),
      ...skipped.map(({ name, reason }) => `skipped ${name}: it ${reason}`),
    ].map((remark) => printable(whose + remark));
  });
  return [legend.join('; '), ...controlAreas(allocators), ...remarks];
}

export function scorePlace({ trace, line, op, text }: ScoreFailure): string {
  return printable(op === null ? `${trace}` : `${trace}:${line}, operation ${formatCount(op)}: ${text}`);
}

function failures(
  { allocator, failures }: AllocatorScore,
  named: boolean,
  verbose: boolean,
  colors: Colors,
): string[][] {
  const shown = verbose ? failures : failures.slice(0, FAILURES_SHOWN);
  const hidden = failures.length - shown.length;
  const whose = named ? `${printable(allocator)} on ` : '';
  return [
    ...shown.map((failure) => failureLines(failure, whose + scorePlace(failure), colors)),
    ...(hidden > 0 ? [[colors.dim(`${plural(hidden, 'more failure')}; -v shows all.`)]] : []),
  ];
}

function perfIndex(score: AllocatorScore, colors: Colors): string {
  const { points, failures } = score;
  if (!score.ok) {
    const verdict = `Terminated with ${plural(failures.length, 'invalid trace')}`;
    return `${colors.red(verdict)}: Perf index = ${colors.bold('0/100')}`;
  }
  const halves = `${points.utilization.toFixed(1)} (util) + ${points.throughput.toFixed(1)} (thru)`;
  return `Perf index = ${halves} = ${colors.bold(`${score.score.toFixed(1)}/100`)}`;
}

function verdicts({ allocators, config }: ScoreResult, colors: Colors): string[] {
  const formula = `by the ${config.formula} formula`;
  if (allocators.length === 1) return [`${perfIndex(allocators[0], colors)}, ${formula}`];
  const failed = allocators.filter(({ ok }) => !ok);
  return [
    `The perf index is out of 100, ${formula}.`,
    ...failed.map((score) => `${printable(score.allocator)}: ${perfIndex(score, colors)}`),
  ];
}

export function renderScore(result: ScoreResult, color: boolean, verbose = false): string {
  const colors = picocolors.createColors(color);
  const { allocators, config } = result;
  const several = allocators.length > 1;
  const ownTables = (several && !verbose ? [] : allocators).map((score) => [
    title(score, config.align),
    ...singleTable(score, verbose, colors),
  ]);
  const comparison = [
    `Results side by side (align ${config.align}):`,
    ...comparisonTable(allocators, colors),
  ];
  const sections = [
    ...ownTables,
    ...(several ? [comparison] : []),
    scoreNotes(result)
      .flatMap((note) => wrap(note, '  '))
      .map(colors.dim),
    ...allocators.flatMap((score) => failures(score, several, verbose, colors)),
    verdicts(result, colors),
  ];
  return joinSections(sections);
}
