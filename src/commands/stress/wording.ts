// The words and rows that every report of a stress run shares, as plain text.
import type { LockStats } from '../../allocators/contract.js';
import type { Fact } from '../../report/document.js';
import { shareText } from '../../report/text.js';
import { formatCount, formatNs, plural } from '../../util/units.js';
import type { StressConfig, StressResult } from './result.js';

const LOCKS_SHOWN = 4;

export const HIDDEN_LOCKS = "The allocator's own locks are not visible to the tester.";
export const NO_LOCK_TAKEN = 'No lock was taken once the heap was warm.';
export const LATENCY_HEAD = ['latency  ', 'calls', 'p50', 'p99', 'p99.9', 'max'];

export function stressSummary({ ok, ops, failures }: StressResult): string {
  if (ok) return `${plural(ops, 'operation')}, every byte checked`;
  return `${plural(failures.length, 'failure')} after ${plural(ops, 'checked operation')}`;
}

export function allocatorText(
  config: Pick<StressConfig, 'allocator' | 'layout' | 'threadCache' | 'align'>,
): string {
  return [
    config.allocator,
    ...(config.layout === null ? [] : [`layout ${config.layout}`]),
    ...(config.threadCache === null ? [] : [`thread cache ${config.threadCache ? 'on' : 'off'}`]),
    `align ${config.align}`,
  ].join(', ');
}

export function stressSetup({
  config,
  traces,
  skipped,
}: { readonly config: StressConfig } & Record<'traces' | 'skipped', readonly unknown[]>): Fact[] {
  const extent =
    config.rounds === null ? formatNs((config.durationMs ?? 0) * 1e6) : plural(config.rounds, 'round');
  const work = [
    plural(config.threads, 'thread'),
    plural(traces.length, 'trace') + (skipped.length > 0 ? ` (${skipped.length} skipped)` : ''),
    extent,
    ...(config.threads > 1 ? [`cross-free ${config.crossFree}`] : []),
    `seed ${config.seed}`,
  ];
  return [
    ['allocator', allocatorText(config)],
    ['workload', work.join(', ')],
  ];
}

export function latencyRows({ latencyNs }: StressResult): string[][] {
  return Object.entries(latencyNs).map(([name, { count, p50, p99, p999, max }]) => [
    name,
    formatCount(count),
    ...[p50, p99, p999, max].map((ns) => (count > 0 ? formatNs(ns) : '-')),
  ]);
}

export function latencyNotes({ clockNs, config, machine }: StressResult): string[] {
  const clock = `Each time includes about ${formatNs(clockNs)} of reading the clock.`;
  if (config.threads <= machine.cores) return [clock];
  const sharing = `${config.threads} threads share ${plural(machine.cores, 'core')}`;
  return [clock, `${sharing}, so the tail and the lock waits show the scheduler.`];
}

export function hottestLocks(locks: readonly LockStats[]): LockStats[] {
  return locks
    .filter(({ acquisitions }) => acquisitions > 0)
    .sort((a, b) => b.waitNs - a.waitNs || b.acquisitions - a.acquisitions)
    .slice(0, LOCKS_SHOWN);
}

export function lockRow({ name, acquisitions, contended, waitNs }: LockStats): string[] {
  return [name, formatCount(acquisitions), shareText(contended, acquisitions), formatNs(waitNs)];
}
