// What the documents of the sweeps share.
import type { Sharing } from '../../../engine/measure/sharing/count.js';
import type { Block, Fact, LineChart, Section } from '../../../report/document.js';
import { plural } from '../../../util/units.js';
import { clockText, crossFreeText, latencyChart, traceCountText } from '../document-parts.js';
import type { TraceSummary } from '../traces.js';
import type { Measurement } from './measurement.js';
import type { Rank } from './ranking.js';

export const INDENT = '  ';
const WORDS_LISTED = 12;

export function mops({ opsPerSecond }: Measurement): string {
  const millions = opsPerSecond / 1e6;
  return millions >= 100 ? millions.toFixed(0) : millions.toPrecision(3);
}

export function scalingText({ scaling }: Measurement): string {
  return scaling === null ? '-' : `${scaling.toFixed(2)}×`;
}

export function titled(title: string, ...blocks: Block[]): Section {
  return { title, titleInTerminal: true, blocks };
}

export function verdictText({ withinNoise, versusBest: { ratio } }: Rank): string {
  if (ratio === 1) return 'fastest';
  return withinNoise ? 'within noise' : `${Math.round(100 * (1 - ratio))}% slower`;
}

/** The 95% interval of the throughput, as a share of it. */
export function marginText({ opsPerSecond, opsPerSecondInterval: { low, high } }: Measurement): string {
  const margin = Math.round((50 * ((high ?? 0) - low)) / Math.max(1, opsPerSecond));
  return high === null ? '-' : margin > 99 ? '>99%' : `±${margin}%`;
}

interface SweepResult {
  readonly config: { readonly threads: readonly number[]; readonly crossFree: number; readonly seed: number };
  readonly machine: { readonly cores: number };
  readonly traces: readonly TraceSummary[];
  readonly skipped: readonly unknown[];
  readonly ranking: readonly Rank[];
  readonly results: readonly Measurement[];
}

export function workloadFact({ config, traces, skipped, machine }: SweepResult): Fact {
  const parts = [
    traceCountText(traces.length, skipped.length),
    crossFreeText(config.crossFree, traces),
    `seed ${config.seed}`,
    plural(machine.cores, 'core'),
  ];
  return ['workload', parts.join(', ')];
}

/** `what` is the title of the first column, such as "layout". */
export function scalingSection(
  { config: { threads }, ranking, results }: SweepResult,
  what: string,
): Section {
  const cell = (one: Measurement): string =>
    one.threads === threads[0] ? mops(one) : `${mops(one)} (${scalingText(one)})`;
  const rows = ranking.map(({ label }) => [
    INDENT + label,
    ...results.filter((one) => one.label === label).map(cell),
  ]);
  const head = [INDENT + what, ...threads.map((count) => plural(count, 'thread'))];
  return titled(
    'Scaling, in Mops/s of all threads',
    ...(threads.length > 1 ? [{ kind: 'table', head, rows } as const] : []),
  );
}

export function throughputChart({ results, ranking }: SweepResult): Section {
  const series = ranking.map(({ label }) => ({
    name: label,
    points: results
      .filter((one) => one.label === label)
      .map(({ threads, opsPerSecond, opsPerSecondInterval: { low, high } }) => ({
        x: threads,
        y: opsPerSecond,
        range: high === null ? undefined : ([low, high] as const),
      })),
  }));
  const chart: LineChart = { kind: 'lines', title: 'Throughput by threads', x: 'threads', y: 'rate', series };
  const caption = 'The vertical line at each dot is its 95% interval.';
  return { title: chart.title, blocks: [{ kind: 'chart', chart, caption }] };
}

export function latencySection(ranked: readonly Measurement[], conditions: string, clockNs: number): Section {
  const blocks = latencyChart(
    ranked.map(({ label, latencyNs }) => [label, Object.values(latencyNs)]),
    `All calls on ${conditions}. ${clockText(clockNs)}`,
  );
  return { title: 'Latency by percentile', blocks };
}

/** Draws how often each lock is taken, and lists the words that belong to no bucket too. */
export function sharingChart(
  all: readonly { label: string; counted: Sharing | null }[],
  conditions = '',
): Section {
  const rows = all.flatMap(({ label, counted }) => (counted ? [{ name: label, words: counted.words }] : []));
  const caption =
    'Each cell is a lock or an atomic word that several threads use. Its number says how often it is taken in 100 calls. A bucket spans the request sizes that its lock guards; other words stand side by side, the busiest first.';
  const tables = rows
    .filter(({ words }) => words.length > 0)
    .map(
      ({ name, words }): Block => ({
        kind: 'table',
        folded: name,
        head: ['shared', 'kind', 'taken in 100 calls'],
        rows: words
          .slice(0, WORDS_LISTED)
          .map((word) => [word.name, word.kind, (100 * word.perOp).toFixed(2)]),
      }),
    );
  const blocks: Block[] =
    rows.length > 0 ? [{ kind: 'chart', chart: { kind: 'sharing', rows }, caption }, ...tables] : [];
  return { title: `What the threads share ${conditions}`.trim(), detail: 'file', blocks };
}
