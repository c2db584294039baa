// Measures whether the figures of `stress`, `layouts` and `compare` repeat from one run to the next.
// npm run sampler:trials -- [--trials N] [--only stress|layouts|compare]

import type { CompareResult, LayoutsResult, StressResult } from '../dist/index.js';
import { median } from '../dist/util/statistics.js';
import { formatRate, plural } from '../dist/util/units.js';
import { percent, withSpread } from './bench/support.js';
import {
  allocatorFile,
  calibrateDelay,
  longest,
  printTrialRows,
  type Run,
  readArguments,
  stress,
  type TrialRow,
  tally,
} from './trials/support.js';

async function repeat<T>(
  count: number,
  run: () => Promise<T>,
  describe: (result: T) => string,
): Promise<T[]> {
  const results: T[] = [];
  while (results.length < count) {
    results.push(await run());
    console.error(describe(results[results.length - 1]));
  }
  return results;
}

function commonest<T>(values: readonly T[]): T {
  const countOf = (value: T): number => values.filter((other) => other === value).length;
  return values.toSorted((a, b) => countOf(b) - countOf(a))[0];
}

async function stressOn(threads: number, trials: number): Promise<TrialRow[]> {
  const args = ['--threads', `${threads}`, '--seed', '1'];
  const figures = ({ report, seconds }: Run<StressResult>): string =>
    `${formatRate(report.opsPerSecond)}, p99 ${report.latencyNs.malloc.p99} ns, ${report.hottestLock}, ${seconds.toFixed(1)} s`;
  const pairs = await repeat(
    trials,
    async () => [await stress<StressResult>(args), await stress<StressResult>([...args, '--rounds', '30'])],
    (pair) => `${threads}: ${pair.map(figures).join(' | ')}`,
  );
  const speeds = pairs.map(([usual, long]) => usual.report.opsPerSecond / long.report.opsPerSecond);
  const p99s = pairs.map(
    ([usual, long]) => usual.report.latencyNs.malloc.p99 / long.report.latencyNs.malloc.p99,
  );
  const hottest = pairs.map(([usual]) => usual.report.hottestLock);
  const named = commonest(hottest.filter((name) => name !== null));
  const on = `${plural(threads, 'thread')}:`;
  return [
    [
      `${on} throughput over that of --rounds 30`,
      withSpread(speeds, 2),
      '0.85 to 1.15',
      Math.abs(median(speeds) - 1) <= 0.15,
    ],
    tally(`${on} single runs within 15%`, speeds, (ratio) => Math.abs(ratio - 1) <= 0.15, 0.8),
    tally(`${on} p99 within a factor of two`, p99s, (ratio) => ratio >= 0.5 && ratio <= 2, 0.9),
    tally(`${on} the same hottest lock, or none`, hottest, (name) => name === null || name === named, 0.8),
    longest(
      `${on} the default run`,
      pairs.map(([usual]) => usual),
      10,
    ),
  ];
}

async function stressTrials(trials: number): Promise<TrialRow[]> {
  return [...(await stressOn(1, trials)), ...(await stressOn(2, trials)), ...(await stressOn(8, trials))];
}

async function layoutsTrials(trials: number): Promise<TrialRow[]> {
  const runs = await repeat(
    trials,
    () => stress<LayoutsResult>(['layouts']),
    ({ report, seconds }) =>
      `${report.recommended}, ${seconds.toFixed(1)} s: ${report.recommendation?.reason}`,
  );
  const usual = commonest(runs.map(({ report }) => report.recommended));
  return [
    tally(`${usual} is recommended`, runs, ({ report }) => report.recommended === usual, 0.9),
    longest('a run', runs, 20),
  ];
}

async function compareTrials(trials: number): Promise<TrialRow[]> {
  const { amount: delay, loss } = await calibrateDelay(0.1);
  const against = (other: string): Promise<Run<CompareResult>[]> =>
    repeat(
      trials,
      () =>
        stress<CompareResult>([
          'compare',
          '--threads',
          '1',
          '--allocator',
          allocatorFile('plain'),
          '--allocator',
          other,
        ]),
      ({ report: { ranking }, seconds }) => `${JSON.stringify(ranking[1])}, ${seconds.toFixed(1)} s`,
    );
  const [copies, slower] = [
    await against(allocatorFile('copy')),
    await against(allocatorFile('delayed', { delay })),
  ];
  const isTold = ({ report: { ranking } }: Run<CompareResult>): boolean =>
    ranking[1].label === 'delayed.mjs' && !ranking[1].withinNoise;
  return [
    tally('two copies tie', copies, ({ report }) => report.ranking[1].withinNoise, 0.9),
    tally(`a loss of ${percent(loss)} is told apart`, slower, isTold, 0.9),
  ];
}

const PARTS: Readonly<Record<string, (trials: number) => Promise<TrialRow[]>>> = {
  stress: stressTrials,
  layouts: layoutsTrials,
  compare: compareTrials,
};
const { trials, only } = readArguments(10, Object.keys(PARTS));
for (const part of only) printTrialRows(part, await PARTS[part](trials));
