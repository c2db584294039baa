// What the documents of several commands share.

import type { LockStats } from '../../allocators/contract.js';
import type { Failure, SkippedTrace } from '../../engine/result.js';
import type { Block, Fact, Problem, Section, Series, Table, TestCase } from '../../report/document.js';
import type { MachineFacts } from '../../util/machine.js';
import { formatCount, plural } from '../../util/units.js';
import { lockRow } from '../stress/wording.js';
import type { RunConfig } from './config.js';
import { evidenceOf, placeOf } from './failure.js';
import { repeatCommand } from './repeat.js';

const PROBLEMS_SHOWN = 10;

export function note(text: string): Block {
  return { kind: 'note', text };
}

export function problemOf(failure: Failure, place = placeOf(failure)): Problem {
  const evidence = [...evidenceOf(failure), ...(failure.stack?.split('\n') ?? [])];
  return { kind: 'problem', type: failure.kind, place, message: failure.message, evidence };
}

export function failureSection(problems: readonly Problem[]): Section {
  const hidden = problems.length - PROBLEMS_SHOWN;
  const rest = hidden > 0 ? [note(`${plural(hidden, 'more failure')}; --json and --junit list all.`)] : [];
  return { title: 'Failures', blocks: [...problems.slice(0, PROBLEMS_SHOWN), ...rest] };
}

export function warningSection(warnings: readonly string[]): Section {
  return { title: 'Warnings', blocks: warnings.map((text) => ({ kind: 'text', text })) };
}

export function setupSection(facts: readonly Fact[], machine: MachineFacts, ...more: Block[]): Section {
  const host = `${plural(machine.cores, 'core')}, Node ${machine.node}, ${machine.platform}`;
  return { title: 'Setup', blocks: [{ kind: 'facts', facts: [...facts, ['machine', host]] }, ...more] };
}

export function repeatBlocks(config: RunConfig, { platform }: MachineFacts): Block[] {
  return [note('To repeat this workload:'), { kind: 'code', text: repeatCommand(config, platform) }];
}

export function traceTable(traces: readonly { readonly name: string; readonly ops: number }[]): Table {
  const rows = traces.map(({ name, ops }) => [name, formatCount(ops)]);
  return { kind: 'table', folded: plural(traces.length, 'trace'), head: ['trace', 'operations'], rows };
}

export function skippedCases(skipped: readonly SkippedTrace[]): TestCase[] {
  return skipped.map(({ name, reason }) => ({ name, skipped: `it ${reason}` }));
}

export function latencyChart(series: readonly Series[], caption: string): Block[] {
  const drawn = series.filter(({ points }) => points.length > 0);
  if (drawn.length === 0) return [];
  const chart = {
    kind: 'lines',
    title: 'Latency by percentile',
    x: 'nines',
    y: 'ns',
    series: drawn,
  } as const;
  return [{ kind: 'chart', chart, caption }];
}

export function contentionChart(rows: readonly { name: string; locks: readonly LockStats[] }[]): Block {
  const caption =
    'Each cell is one lock, as wide as the sizes it serves. Its number is the percentage of acquisitions that had to wait, from 0.1 up. A hatched lock was never taken.';
  return { kind: 'chart', chart: { kind: 'contention', rows }, caption };
}

export function lockTable(locks: readonly LockStats[], folded?: string): Table {
  const longestWait = Math.max(1, ...locks.map(({ waitNs }) => waitNs));
  const rows = locks.map((lock) => {
    const [name, acquired, contended, waited] = lockRow(lock);
    return [name, acquired, contended, { text: waited, bar: lock.waitNs / longestWait }];
  });
  return { kind: 'table', folded, head: ['lock', 'acquired', 'contended', 'waited'], rows };
}
