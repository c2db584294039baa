import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';

export const scratch = mkdtempSync(join(tmpdir(), 'heapstress-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** "median (lowest-highest)" */
export function withSpread(values, digits = 1) {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)];
  return `${middle.toFixed(digits)} (${low.toFixed(digits)}-${high.toFixed(digits)})`;
}

/** How often a trace is replayed in one round of `roundOps` operations. */
export const repeatsOf = (ops, { roundOps }) => Math.max(1, Math.round(roundOps / ops));

export const times = (ratio) => `${ratio.toFixed(2)}×`;
export const percent = (share) => `${(100 * share).toFixed(1)}%`;

/** The share of a trace's requests that are from `least` to `most` bytes. */
export function shareOfRequests({ ops, sizes }, least, most) {
  const requests = sizes.subarray(0, ops).filter((size) => size > 0);
  return requests.filter((size) => size >= least && size <= most).length / requests.length;
}

/** Runs a module on a thread of its own, with a JIT that has seen nothing else, and returns its message. */
export async function inWorker(module, workerData) {
  const [message] = await once(new Worker(new URL(module, import.meta.url), { workerData }), 'message');
  return message;
}

/** A process's `maxRSS` starts from its parent's size, so a small one stands in between. */
const RELAY = `require('node:child_process').execFileSync(process.execPath, process.argv.slice(1), { stdio: 'inherit' })`;

/** Runs a module's text in a process whose peak memory is its own, and returns the JSON that it prints. */
export function inProcess(source, ...args) {
  const command = ['-e', RELAY, '--', '--input-type=module', '-e', source, ...args];
  return JSON.parse(execFileSync(process.execPath, command));
}

export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column] ?? '').length)));
  const cell = (value, column) => String(value)[column === 0 ? 'padEnd' : 'padStart'](widths[column]);
  console.log(`\n${title}\n${rows.map((row) => `  ${row.map(cell).join('   ')}`).join('\n')}`);
}
