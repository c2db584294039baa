// The formats in which a command can write its result. The code of each is loaded only when it is needed.
import type { Document } from './document.js';
import type { Histograms } from './histograms.js';
import { renderTerminal } from './terminal.js';
import type { Screen } from './text.js';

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

/** All the ways in which one command reports. */
export interface Formats<Result> {
  terminal(result: Result, screen: Screen): Promise<string>;
  /** Those that a flag asks for. */
  readonly optional: readonly Format<Result>[];
}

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

export function json<Result>(extraKeys: (result: Result) => object = () => ({})): Format<Result> {
  return {
    flag: 'json',
    description: 'Write the result as JSON; for each report, - is stdout',
    render: async (result) => `${JSON.stringify({ ...result, ...extraKeys(result) }, null, 2)}\n`,
  };
}

/** The histograms of each run in a result, and the start of their file names. */
type HistogramsOf<Result> = (result: Result) => [prefix: string, Histograms][];

function hgrm<Result>(histograms: HistogramsOf<Result>): Format<Result> {
  return {
    flag: 'hgrm',
    description: "Write the latencies into this folder, for HdrHistogram's tools",
    async files(result: Result): Promise<[string, string][]> {
      const { hgrmFiles } = await import('./histograms.js');
      return histograms(result).flatMap(([prefix, byCall]) => hgrmFiles(byCall, prefix));
    },
  };
}

/** What a command supplies to get every format. */
interface Source<Result> {
  document(result: Result): Promise<Document>;
  /** Keys that the JSON has beside those of the result. */
  readonly extraKeys?: (result: Result) => object;
  /** Without this, the command has no --hgrm. */
  readonly histograms?: HistogramsOf<Result>;
}

export function formatsOf<Result>({ document, extraKeys, histograms }: Source<Result>): Formats<Result> {
  const rendered = RENDERERS.map(({ load, ...flag }) => ({
    ...flag,
    render: async (result: Result): Promise<string> => (await load())(await document(result)),
  }));
  return {
    terminal: async (result, screen) => renderTerminal(await document(result), screen),
    optional: [json(extraKeys), ...rendered, ...(histograms ? [hgrm(histograms)] : [])],
  };
}
