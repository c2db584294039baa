import picocolors from 'picocolors';
import { type Colors, joinSections, printable, table, wrap } from '../../report/text.js';
import { plural } from '../../util/units.js';
import { failureLines } from '../common/failure.js';
import type { ExploreFailure, ExploreResult } from './result.js';
import {
  BLIND_SPOT,
  exploreSetup,
  exploreSummary,
  failurePlace,
  NOT_REPEATABLE,
  repeatCommands,
  STEP_HEAD,
  shrinkText,
  stepRows,
} from './wording.js';

const STEPS_SHOWN = 50;

function steps(failure: ExploreFailure, colors: Colors): string[] {
  const rows = stepRows(failure).map((row) => row.map(printable));
  if (rows.length === 0) return [];
  const [head, ...body] = table([STEP_HEAD, ...rows.slice(-STEPS_SHOWN)], '  ', STEP_HEAD.length);
  const hidden = rows.length - body.length;
  const gap = hidden > 0 ? [colors.dim(`(${plural(hidden, 'earlier step')}; --json lists all)`)] : [];
  return [colors.dim(head), ...gap, ...body];
}

export function renderExplore(result: ExploreResult, color: boolean): string {
  const colors = picocolors.createColors(color);
  const verdict = result.ok ? colors.green(colors.bold('PASS')) : colors.red(colors.bold('FAIL'));
  const sections = [
    [`${verdict}  ${printable(exploreSummary(result))}`],
    exploreSetup(result).map(([name, value]) => name.padEnd(12) + printable(value)),
    ...result.failures.flatMap((failure) => [
      failureLines(failure, failurePlace(failure), colors),
      wrap(failure.repeatable ? shrinkText(failure) : NOT_REPEATABLE, ''),
      steps(failure, colors),
    ]),
    repeatCommands(result).flatMap(([purpose, command]) => [purpose, { verbatim: `  ${command}` }]),
    result.ok ? wrap(BLIND_SPOT, '').map(colors.dim) : [],
  ];
  return joinSections(sections);
}
