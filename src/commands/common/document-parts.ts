// The parts that the documents of several commands share.

import type { LockStats } from '../../allocators/contract.js';
import type { Latency, SkippedTrace } from '../../engine/result.js';
import type { Block, Fact, LineChart, Section, Table, TestCase } from '../../report/document.js';
import { percentileCurve } from '../../report/histograms.js';
import { shareText } from '../../report/text.js';
import type { MachineFacts } from '../../util/machine.js';
import type { Interval } from '../../util/statistics.js';
import { formatCount, formatNs, plural } from '../../util/units.js';
import type { AllocatorConfig } from './allocator.js';
import { type Repeatable, repeatCommand } from './command-line.js';
import type { TraceSummary } from './traces.js';

export const NO_LOCK_TAKEN = 'No lock was taken once the heap was warm.';

export function note(text: string): Block {
  return { kind: 'note', text };
}

/** The terminal leaves the warnings out, because it printed each one when it arose. */
export function warningSection(warnings: readonly string[]): Section {
  return { title: 'Warnings', detail: 'file', blocks: warnings.map((text) => ({ kind: 'text', text })) };
}

export function notesSection(notes: readonly string[]): Section {
  const blocks = notes.map((text): Block => ({ kind: 'text', text: `Note: ${text}`, status: 'unclear' }));
  return { title: 'Limits of this result', lastInTerminal: true, blocks };
}

export function environmentSection(
  { cores, node, platform }: MachineFacts,
  traces: readonly { readonly name: string; readonly ops: number }[] = [],
): Section {
  const blocks: Block[] = [
    { kind: 'facts', facts: [['machine', `${plural(cores, 'core')}, Node ${node}, ${platform}`]] },
  ];
  if (traces.length > 0) {
    const rows = traces.map(({ name, ops }) => [name, formatCount(ops)]);
    blocks.push({
      kind: 'table',
      folded: plural(traces.length, 'trace'),
      head: ['trace', 'operations'],
      rows,
    });
  }
  return { title: 'Environment', detail: 'file', blocks };
}

/** The terminal shows this command only after a failure. */
export function repeatSection<Settings extends Repeatable & { readonly threads: number }>(
  config: Settings,
  machine: MachineFacts,
  afterFailure: boolean,
  isExact = false,
): Section {
  const caveat = afterFailure && !isExact && config.threads > 1 ? ' (a race may take several tries)' : '';
  const label = `To repeat this workload${caveat}:`;
  return {
    title: 'Run it again',
    detail: afterFailure ? undefined : 'file',
    blocks: [{ kind: 'code', label, text: repeatCommand(config, machine.platform) }],
  };
}

export function settingsText({ layout, threadCache, align }: AllocatorConfig): string {
  return [
    ...(layout === null ? [] : [`layout ${layout}`]),
    ...(threadCache === null ? [] : [`thread cache ${threadCache ? 'on' : 'off'}`]),
    `align ${align}`,
  ].join(', ');
}

export function allocatorFact(config: AllocatorConfig & { readonly allocator: string }): Fact {
  return [
    'allocator',
    `${config.allocator}${config.library ? ` (native, ${config.library})` : ''}, ${settingsText(config)}`,
  ];
}

export function traceCountText(traces: number, skipped: number): string {
  return plural(traces, 'trace') + (skipped > 0 ? ` (${skipped} skipped)` : '');
}

interface Replayed {
  readonly threads: number;
  readonly rounds: number | null;
  readonly durationMs: number | null;
  readonly crossFree: number;
  readonly seed: number;
}

type ThreadedTraces = readonly Pick<TraceSummary, 'name' | 'peakThreads'>[];

/** Says who frees the blocks. */
export function crossFreeText(crossFree: number, traces: ThreadedTraces): string {
  return traces.every(({ peakThreads }) => peakThreads) ? 'frees as recorded' : `cross-free ${crossFree}`;
}

/** Such as "8 threads (2 copies of 4 recorded)". */
function threadsText(threads: number, traces: ThreadedTraces): string {
  const recorded = traces.length === 1 ? traces[0].peakThreads : undefined;
  if (!recorded || recorded === threads) return plural(threads, 'thread');
  const copies = Math.floor(threads / recorded);
  const use = copies > 1 ? `${copies} copies of the` : 'for the';
  const idle = copies > 0 && threads % recorded > 0 ? `; ${threads % recorded} idle` : '';
  return `${plural(threads, 'thread')} (${use} ${recorded} recorded${idle})`;
}

export function workloadText(config: Replayed, traces: ThreadedTraces, skipped = 0): string {
  return [
    threadsText(config.threads, traces),
    traceCountText(traces.length, skipped),
    config.rounds === null ? formatNs((config.durationMs ?? 0) * 1e6) : plural(config.rounds, 'round'),
    ...(config.threads > 1 ? [crossFreeText(config.crossFree, traces)] : []),
    `seed ${config.seed}`,
  ].join(', ');
}

export function skippedCases(skipped: readonly SkippedTrace[]): TestCase[] {
  return skipped.map(({ name, reason }) => ({ name, skipped: `it ${reason}` }));
}

/** Such as "12.1 to 13.4 Mops/s". If both ends have the same unit, it is written once. */
export function rangeText({ low, high }: Interval, format: (value: number) => string): string {
  if (high === null) return 'unknown';
  const [from, to] = [format(low), format(high)];
  const unitOf = (text: string): string => text.replace(/^[<\d.,]+/, '');
  return `${unitOf(from) === unitOf(to) ? from.replace(unitOf(from), '') : from} to ${to}`;
}

export function clockText(clockNs: number): string {
  return `Each time includes about ${formatNs(clockNs)} of reading the clock.`;
}

/** One curve for each name, over all of its latencies. */
export function latencyChart(curves: readonly [name: string, Latency[]][], caption: string): Block[] {
  const drawn = curves.filter(([, latencies]) => latencies.some(({ count }) => count > 0));
  if (drawn.length === 0) return [];
  const block = {
    kind: 'chart',
    caption,
    // Decoding the histograms is slow, so it happens only if a format draws the chart.
    get chart(): LineChart {
      const series = drawn.map(([name, latencies]) => ({ name, points: percentileCurve(latencies) }));
      return { kind: 'lines', title: 'Latency by percentile', x: 'nines', y: 'ns', series };
    },
  } as const;
  return [block];
}

export function contentionChart(rows: readonly { name: string; locks: readonly LockStats[] }[]): Block {
  const caption =
    'Each cell is one lock, and spans the request sizes that the lock guards. Its number is the percentage of acquisitions that had to wait; a number below 0.1 is left out. A striped lock was never taken.';
  return { kind: 'chart', chart: { kind: 'contention', rows }, caption };
}

/** `heading` is the title of the first column, which has the names of the locks. */
export function lockTable(locks: readonly LockStats[], heading: string, indent = ''): Table {
  const longestWait = Math.max(1, ...locks.map(({ waitNs }) => waitNs));
  const rows = locks.map(({ name, acquisitions, contended, waitNs }) => [
    indent + name,
    formatCount(acquisitions),
    shareText(contended, acquisitions),
    { text: formatNs(waitNs), bar: waitNs / longestWait },
  ]);
  return { kind: 'table', head: [indent + heading, 'acquired', 'contended', 'waited'], rows };
}
