import picocolors from 'picocolors';
import type { Failure, StressResult } from '../replay/result.js';
import { formatBytes, formatCount, formatNs, formatRate, plural } from '../units.js';
import { failureLines } from './failure.js';
import { repeatCommand } from './repeat.js';
import { type Colors, printable, table } from './text.js';

const LOCKS_SHOWN = 4;
const FAILURES_SHOWN = 3;

function percent(part: number, whole: number): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 0.1 ? '<0.1%' : `${share.toFixed(1)}%`;
}

function headedTable(rows: string[][], colors: Colors): string[] {
  const [head, ...body] = table(rows);
  return [colors.dim(head), ...body];
}

function setup({ config, traces, skipped }: StressResult): string[] {
  const extent =
    config.rounds === null ? formatNs((config.durationMs ?? 0) * 1e6) : plural(config.rounds, 'round');
  const work = [
    plural(config.threads, 'thread'),
    plural(traces.length, 'trace') + (skipped.length > 0 ? ` (${skipped.length} skipped)` : ''),
    extent,
    ...(config.threads > 1 ? [`cross-free ${config.crossFree}`] : []),
    `seed ${config.seed}`,
  ];
  const allocator = [
    config.allocator,
    ...(config.layout === null ? [] : [`layout ${config.layout}`]),
    ...(config.threadCache === null ? [] : [`thread cache ${config.threadCache ? 'on' : 'off'}`]),
    `align ${config.align}`,
  ];
  return [`allocator   ${printable(allocator.join(', '))}`, `workload    ${work.join(', ')}`];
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

function latencies({ latencyNs, clockNs, config, machine }: StressResult, colors: Colors): string[] {
  const rows = Object.entries(latencyNs).map(([name, { count, p50, p99, p999, max }]) => [
    name,
    formatCount(count),
    ...[p50, p99, p999, max].map((ns) => (count > 0 ? formatNs(ns) : '-')),
  ]);
  const notes = [`Each time includes about ${formatNs(clockNs)} of reading the clock.`];
  if (config.threads > machine.cores) {
    notes.push(
      `${config.threads} threads share ${plural(machine.cores, 'core')}, so the tail and the lock waits show the scheduler.`,
    );
  }
  const head = ['latency  ', 'calls', 'p50', 'p99', 'p99.9', 'max'];
  return [...headedTable([head, ...rows], colors), ...notes.map(colors.dim)];
}

function hottestLocks({ locks }: StressResult, colors: Colors): string[] {
  if (locks.length === 0) return [colors.dim("The allocator's own locks are not visible to the tester.")];
  const rows = locks
    .filter(({ acquisitions }) => acquisitions > 0)
    .sort((a, b) => b.waitNs - a.waitNs || b.acquisitions - a.acquisitions)
    .slice(0, LOCKS_SHOWN)
    .map(({ name, acquisitions, contended, waitNs }) => [
      name,
      formatCount(acquisitions),
      percent(contended, acquisitions),
      formatNs(waitNs),
    ]);
  if (rows.length === 0) return [colors.dim('No lock was taken once the heap was warm.')];
  return headedTable([['hottest locks', 'acquired', 'contended', 'waited'], ...rows], colors);
}

function describeFailure(failure: Failure, colors: Colors): string[] {
  const { pass, thread, trace, line } = failure;
  const place = [
    ...(thread === null ? [] : [`thread ${thread}`]),
    ...(trace === null ? [] : [`${printable(trace)}:${line}`]),
    `in the ${pass} pass`,
  ];
  return failureLines(failure, place.join(', '), colors);
}

function failed(result: StressResult, colors: Colors): string[][] {
  const { failures, config, machine } = result;
  // Threads tend to trip over the same fault, so one of each kind says it all.
  const shown = failures
    .filter(({ kind }, index) => failures.findIndex((other) => other.kind === kind) === index)
    .slice(0, FAILURES_SHOWN);
  const hidden = failures.length - shown.length;
  const caveat = config.threads > 1 ? ' (a race may take several tries)' : '';
  return [
    [
      `${colors.red(colors.bold('FAIL'))}  ${plural(failures.length, 'failure')} after ${plural(result.ops, 'checked operation')}`,
    ],
    setup(result),
    ...shown.map((failure) => describeFailure(failure, colors)),
    ...(hidden > 0
      ? [[colors.dim(`${plural(hidden, 'more failure')} on other threads; --json lists all.`)]]
      : []),
    [`To repeat this workload${caveat}:`, `  ${repeatCommand(config, machine.platform)}`],
  ];
}

function passed(result: StressResult, colors: Colors): string[][] {
  const count = result.warnings.length;
  const warnings = count > 0 ? colors.yellow(` (${plural(count, 'warning')})`) : '';
  return [
    [
      `${colors.green(colors.bold('PASS'))}  ${plural(result.ops, 'operation')}, every byte checked${warnings}`,
    ],
    [...setup(result), ...headline(result, colors)],
    latencies(result, colors),
    hottestLocks(result, colors),
  ];
}

export function renderTerminal(result: StressResult, color: boolean): string {
  const sections = (result.ok ? passed : failed)(result, picocolors.createColors(color));
  return `${sections.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}
