import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import type { Trace } from '../../dist/trace/trace.js';
import { type Estimate, median } from '../../dist/util/statistics.js';

/** The traces of one folder. */
export interface TraceSet {
  readonly name: string;
  readonly folder: string;
  readonly traces: readonly Trace[];
}

export type Row = readonly (string | number)[];

export const scratch = mkdtempSync(join(tmpdir(), 'heapstress-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

export const inProject = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** "value ±margin", where the margin is that of the 95% interval. */
export function withMarginText({ value, high }: Estimate): string {
  return `${value.toPrecision(3)} ±${(100 * (high / value - 1)).toFixed(0)}%`;
}

/** "median (lowest-highest)" */
export function withSpread(values: readonly number[], digits = 1): string {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)];
  return `${middle.toFixed(digits)} (${low.toFixed(digits)}-${high.toFixed(digits)})`;
}

export const times = (ratio: number): string => `${ratio.toFixed(2)}×`;
export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

/** The share of a trace's requests that are from `least` to `most` bytes. */
export function shareOfRequests({ ops, sizes }: Trace, least: number, most: number): number {
  const requests = sizes.subarray(0, ops).filter((size) => size > 0);
  return requests.filter((size) => size >= least && size <= most).length / requests.length;
}

/** Runs a module on a new thread, so that earlier code has not affected its JIT, and returns its message. */
export async function inWorker<Message>(module: URL, workerData: unknown): Promise<Message> {
  const [message] = await once(new Worker(module, { workerData }), 'message');
  return message;
}

/** A child's `maxRSS` starts at the size of its parent. So this small process starts the measured one. */
const RELAY = `require('node:child_process').execFileSync(process.execPath, process.argv.slice(1), { stdio: 'inherit' })`;

/** Runs source code in a new process, where its peak memory can be measured, and returns the JSON that it prints. */
export function inProcess<Output>(source: string, ...args: string[]): Output {
  const command = ['-e', RELAY, '--', '--input-type=module', '-e', source, ...args];
  return JSON.parse(execFileSync(process.execPath, command, { encoding: 'utf8' }));
}

export function printTable(title: string, rows: readonly Row[]): void {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column] ?? '').length)));
  const cell = (value: string | number, column: number): string =>
    String(value)[column === 0 ? 'padEnd' : 'padStart'](widths[column]);
  console.log(`\n${title}\n${rows.map((row) => `  ${row.map(cell).join('   ')}`).join('\n')}`);
}
