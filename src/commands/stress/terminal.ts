import picocolors from 'picocolors';
import { type Colors, fittedTable, joinSections, type Line, printable } from '../../report/text.js';
import { formatBytes, formatRate, plural } from '../../util/units.js';
import { failureLines, placeOf } from '../common/failure.js';
import { repeatCommand } from '../common/repeat.js';
import type { StressResult } from './result.js';
import {
  HIDDEN_LOCKS,
  hottestLocks,
  LATENCY_HEAD,
  latencyNotes,
  latencyRows,
  lockRow,
  NO_LOCK_TAKEN,
  stressSetup,
  stressSummary,
} from './wording.js';

const FAILURES_SHOWN = 3;
const GAP = '   ';

function setup(result: StressResult): string[] {
  return stressSetup(result).map(([name, value]) => name.padEnd(12) + printable(value));
}

function headline(result: StressResult, colors: Colors): string[] {
  const { peakHeapBytes, peakLiveBytes, controlBytes } = result;
  const ratio = peakLiveBytes > 0 ? ` (${(peakHeapBytes / peakLiveBytes).toFixed(2)}×)` : '';
  const control = controlBytes === null ? '' : `, plus ${formatBytes(controlBytes)} of control area`;
  return [
    `throughput  ${colors.bold(formatRate(result.opsPerSecond))} in all, with the checks and the clock off`,
    `peak heap   ${colors.bold(formatBytes(peakHeapBytes))} for ${formatBytes(peakLiveBytes)} live${ratio}${control}`,
  ];
}

function latencies(result: StressResult, colors: Colors): string[] {
  return [
    ...fittedTable([LATENCY_HEAD, ...latencyRows(result)], GAP, colors.dim),
    ...latencyNotes(result).map(colors.dim),
  ];
}

function contention({ locks }: StressResult, colors: Colors): string[] {
  if (locks.length === 0) return [colors.dim(HIDDEN_LOCKS)];
  const rows = hottestLocks(locks).map(lockRow);
  if (rows.length === 0) return [colors.dim(NO_LOCK_TAKEN)];
  return fittedTable([['hottest locks', 'acquired', 'contended', 'waited'], ...rows], GAP, colors.dim);
}

function failed(result: StressResult, colors: Colors): Line[][] {
  const { failures, config, machine } = result;
  // Threads tend to trip over the same fault, so one of each kind says it all.
  const shown = failures
    .filter(({ kind }, index) => failures.findIndex((other) => other.kind === kind) === index)
    .slice(0, FAILURES_SHOWN);
  const hidden = failures.length - shown.length;
  const caveat = config.threads > 1 ? ' (a race may take several tries)' : '';
  return [
    [`${colors.red(colors.bold('FAIL'))}  ${stressSummary(result)}`],
    setup(result),
    ...shown.map((failure) => failureLines(failure, placeOf(failure), colors)),
    ...(hidden > 0
      ? [[colors.dim(`${plural(hidden, 'more failure')} on other threads; --json lists all.`)]]
      : []),
    [`To repeat this workload${caveat}:`, { verbatim: `  ${repeatCommand(config, machine.platform)}` }],
  ];
}

function passed(result: StressResult, colors: Colors): string[][] {
  const count = result.warnings.length;
  const warnings = count > 0 ? colors.yellow(` (${plural(count, 'warning')})`) : '';
  return [
    [`${colors.green(colors.bold('PASS'))}  ${stressSummary(result)}${warnings}`],
    [...setup(result), ...headline(result, colors)],
    latencies(result, colors),
    contention(result, colors),
  ];
}

export function renderTerminal(result: StressResult, color: boolean): string {
  const sections = (result.ok ? passed : failed)(result, picocolors.createColors(color));
  return joinSections(sections);
}
