// The reports that each command can write. Their code is loaded only when one is asked for.

import { repeatCommand } from '../commands/common/repeat.js';
import type { ExploreResult } from '../commands/explore/result.js';
import type { GateResult } from '../commands/gate/result.js';
import type { LayoutsResult } from '../commands/layouts/result.js';
import type { ScoreResult } from '../commands/score/result.js';
import type { StressResult } from '../commands/stress/result.js';
import type { ByOperation, Latency } from '../engine/result.js';
import type { Document } from './document.js';

interface Flag {
  readonly flag: string;
  readonly description: string;
}

/** A report that `--<flag> FILE` writes. */
export interface FileFormat<Result> extends Flag {
  render(result: Result): Promise<string>;
}

/** Files that `--<flag> DIR` writes, each with a name that ends in `.<flag>`. */
export interface FolderFormat<Result> extends Flag {
  files(result: Result): Promise<[name: string, text: string][]>;
}

export type Format<Result> = FileFormat<Result> | FolderFormat<Result>;

const RENDERERS: readonly (Flag & { load(): Promise<(document: Document) => string> })[] = [
  {
    flag: 'html',
    description: 'Write a page with charts, in one file that works offline',
    load: async () => (await import('./html/page.js')).renderHtml,
  },
  {
    flag: 'markdown',
    description: 'Write a summary for a CI job or a pull request',
    load: async () => (await import('./markdown.js')).renderMarkdown,
  },
  {
    flag: 'junit',
    description: 'Write JUnit XML for a CI system',
    load: async () => (await import('./junit.js')).renderJunit,
  },
];

export function json<Result>(extras: (result: Result) => object = () => ({})): Format<Result> {
  return {
    flag: 'json',
    description: 'Write the result as JSON; for each report, - is stdout',
    render: async (result) => `${JSON.stringify({ ...result, ...extras(result) }, null, 2)}\n`,
  };
}

/** Every format that is made from a document. */
function documents<Result>(describe: (result: Result) => Promise<Document>): Format<Result>[] {
  return RENDERERS.map(({ load, ...flag }) => ({
    ...flag,
    render: async (result) => (await load())(await describe(result)),
  }));
}

function hgrm<Result>(runs: (result: Result) => [prefix: string, ByOperation<Latency>][]): Format<Result> {
  return {
    flag: 'hgrm',
    description: "Write the latencies into this folder, for HdrHistogram's tools",
    async files(result: Result): Promise<[string, string][]> {
      const { hgrmFiles } = await import('./histograms.js');
      return runs(result).flatMap(([prefix, latencies]) => hgrmFiles(latencies, prefix));
    },
  };
}

export const STRESS_FORMATS: readonly Format<StressResult>[] = [
  json(({ config, machine }) => ({ repeat: repeatCommand(config, machine.platform) })),
  ...documents<StressResult>(async (result) =>
    (await import('../commands/stress/document.js')).stressDocument(result),
  ),
  hgrm(({ latencyNs }) => [['', latencyNs]]),
];

export const SCORE_FORMATS: readonly Format<ScoreResult>[] = [
  json(),
  ...documents<ScoreResult>(async (result) =>
    (await import('../commands/score/document.js')).scoreDocument(result),
  ),
];

export const LAYOUTS_FORMATS: readonly Format<LayoutsResult>[] = [
  json(),
  ...documents<LayoutsResult>(async (result) =>
    (await import('../commands/layouts/document.js')).layoutsDocument(result),
  ),
  hgrm(({ results, cacheContrast }) =>
    [...results, ...cacheContrast].map(({ label, threads, threadCache, latencyNs }) => [
      `${label}-t${threads}-${threadCache === false ? 'uncached-' : ''}`,
      latencyNs,
    ]),
  ),
];

export const EXPLORE_FORMATS: readonly Format<ExploreResult>[] = [
  json(),
  ...documents<ExploreResult>(async (result) =>
    (await import('../commands/explore/document.js')).exploreDocument(result),
  ),
];

export const GATE_FORMATS: readonly Format<GateResult>[] = [
  json(),
  ...documents<GateResult>(async (result) =>
    (await import('../commands/gate/document.js')).gateDocument(result),
  ),
];
