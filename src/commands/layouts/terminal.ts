import picocolors from 'picocolors';
import { type Colors, joinSections, type Line, printable, wrap } from '../../report/text.js';
import { plural } from '../../util/units.js';
import { failureLines, placeOf } from '../common/failure.js';
import { repeatCommand } from '../common/repeat.js';
import type { LayoutFailure, LayoutsResult, Recommendation } from './result.js';
import {
  bucketTable,
  cacheTable,
  conditionsOf,
  hotBucketTable,
  inRankOrder,
  rankingTable,
  scalingTables,
} from './terminal-tables.js';

function setup({ config, traces, skipped, machine }: LayoutsResult): string[] {
  const facts = [
    `${printable(config.allocator)} allocator`,
    plural(traces.length, 'trace') + (skipped.length > 0 ? ` (${skipped.length} skipped)` : ''),
    `cross-free ${config.crossFree}`,
    `align ${config.align}`,
    `seed ${config.seed}`,
    plural(machine.cores, 'core'),
  ];
  return wrap(facts.join(', '), '');
}

/** The lines to paste are never wrapped. */
function advice({ label, reason, flag, code }: Recommendation, colors: Colors): Line[] {
  return [
    colors.green(colors.bold(`Recommended: ${label}`)),
    ...wrap(reason, '  '),
    '',
    { verbatim: `  ${flag}` },
    ...(code === null ? [] : [{ verbatim: `  ${code}` }]),
  ];
}

function buckets(result: LayoutsResult, verbose: boolean, colors: Colors): string[][] {
  const ranked = inRankOrder(result, result.results);
  // Behind one lock there are no buckets to tell apart.
  if (result.config.threadCache === null) return [];
  const shown = ranked.filter(({ layout }) => verbose || layout === result.recommended);
  return [hotBucketTable(ranked, colors), ...shown.map((one) => bucketTable(one, verbose, colors))];
}

/** What the labels of long layouts stand for. */
function legend({ ranking, recommended }: LayoutsResult, verbose: boolean, colors: Colors): string[] {
  const unnamed = ranking.filter(({ layout, label }) => layout !== label && layout !== recommended);
  if (verbose) return unnamed.map(({ label, layout }) => `${label}: --layout ${layout.replace(/\s/g, '')}`);
  const labels = unnamed.map(({ label }) => label).sort();
  return labels.length > 0
    ? wrap(`--verbose shows the bounds of ${labels.join(', ')}.`, '').map(colors.dim)
    : [];
}

function measured(
  result: LayoutsResult,
  recommendation: Recommendation,
  verbose: boolean,
  colors: Colors,
): Line[][] {
  const layouts = plural(result.ranking.length, 'layout');
  return [
    [`${colors.green(colors.bold('PASS'))}  ${layouts} compared, every byte checked`, ...setup(result)],
    rankingTable(result, colors),
    ...scalingTables(result, colors),
    cacheTable(result, colors),
    ...buckets(result, verbose, colors),
    legend(result, verbose, colors),
    result.notes.flatMap((note) => wrap(`Note: ${printable(note)}`, '').map(colors.yellow)),
    advice(recommendation, colors),
  ];
}

function failed(result: LayoutsResult, failure: LayoutFailure, colors: Colors): Line[][] {
  const { layout, threads, threadCache } = failure;
  const command = repeatCommand({ ...result.config, layout, threads, threadCache }, result.machine.platform);
  const count = plural(result.failures.length, 'failure');
  return [
    [
      `${colors.red(colors.bold('FAIL'))}  ${count} on ${conditionsOf(failure)}, so nothing is ranked`,
      ...setup(result),
    ],
    [`layout ${printable(layout)}`, ...failureLines(failure, placeOf(failure), colors)],
    ['To repeat this workload:', { verbatim: `  ${command}` }],
  ];
}

export function renderLayouts(result: LayoutsResult, color: boolean, verbose = false): string {
  const colors = picocolors.createColors(color);
  const sections = result.recommendation
    ? measured(result, result.recommendation, verbose, colors)
    : failed(result, result.failures[0], colors);
  return joinSections(sections);
}
