// A command writes its report once, as a Document, and each format renders that.
// Every string is plain text, which each renderer escapes in its own way. Spaces at the start of a string
// indent it in the terminal, and the other formats ignore them.
import type { Screen } from './text.js';

export type Status = 'pass' | 'fail' | 'unclear';
export type Fact = readonly [name: string, value: string];

/** A part of a report that the terminal may leave out, to stay short. Report files show every part. */
export interface Part {
  /** `verbose`: the terminal shows it only with --verbose. `file`: the terminal never shows it. */
  readonly detail?: 'verbose' | 'file';
}

export interface RichCell {
  readonly text: string;
  /** Replaces the text in the terminal, where there is less room. */
  readonly short?: string;
  /** Gives the text a colour. The text must be clear without it. */
  readonly status?: Status;
  /** The length of a bar beside the text, from 0 to 1. The terminal draws it only if the text is empty. */
  readonly bar?: number;
}
export type Cell = string | RichCell;

export interface Table extends Part {
  readonly kind: 'table';
  readonly head: readonly string[];
  /** The first cell names the row. */
  readonly rows: readonly (readonly Cell[])[];
  /** A report file shows only these words, until the reader clicks on them. */
  readonly folded?: string;
  /** The cells hold words and not numbers, so they align to the left. */
  readonly prose?: boolean;
}

export interface Problem extends Part {
  readonly kind: 'problem';
  readonly type: string;
  readonly place: string;
  readonly message: string;
  readonly evidence: readonly string[];
  /** The lines of a stack trace. */
  readonly stack?: readonly string[];
}

export interface Point {
  readonly x: number;
  readonly y: number;
  /** The spread of `y`. */
  readonly range?: readonly [number, number];
}

export interface Series {
  readonly name: string;
  readonly points: readonly Point[];
  readonly filled?: boolean;
}

export interface LineChart {
  readonly kind: 'lines';
  readonly title: string;
  /** `nines` gives a percentile as its number of nines: 2 is 99%, and 3 is 99.9%. */
  readonly x: 'nines' | 'threads' | 'ms' | 'share';
  readonly y: 'ns' | 'rate' | 'bytes';
  readonly series: readonly Series[];
  /** A labelled vertical line. */
  readonly marker?: { readonly x: number; readonly label: string };
}

export interface LockUsage {
  readonly name: string;
  /** The request sizes that the lock guards. `maxSize` is 0 if the lock belongs to no bucket. */
  readonly minSize: number;
  readonly maxSize: number;
  readonly acquisitions: number;
  readonly contended: number;
  readonly waitNs: number;
}

export interface ContentionChart {
  readonly kind: 'contention';
  readonly rows: readonly { readonly name: string; readonly locks: readonly LockUsage[] }[];
}

/** How often each shared lock or atomic word is taken for each call. The busiest comes first. */
export interface SharingChart {
  readonly kind: 'sharing';
  readonly rows: readonly {
    readonly name: string;
    readonly words: readonly (Pick<LockUsage, 'name' | 'minSize' | 'maxSize'> & { readonly perOp: number })[];
  }[];
}

/** A heap, cut into cells of equal size from its lowest address up. */
export interface HeapMapChart {
  readonly kind: 'heap-map';
  readonly heapBytes: number;
  readonly liveBytes: number;
  /** Base64, with one byte for each cell: the percentage of the cell that is payload. */
  readonly fill: string;
  /** In the same form: the thread that holds most of the cell's payload. */
  readonly holders: string;
}

export interface ChangeChart {
  readonly kind: 'changes';
  readonly rows: readonly {
    readonly name: string;
    readonly text: string;
    readonly status: Status;
    /** The change and its interval, divided by the limit: above 1 fails, and below 0 is an improvement. */
    readonly change: number;
    readonly interval?: readonly number[];
  }[];
}

export type Chart = LineChart | ContentionChart | SharingChart | HeapMapChart | ChangeChart;

export type Block = Part &
  (
    | { readonly kind: 'text'; readonly text: string; readonly status?: Status }
    // Less important than a text.
    | { readonly kind: 'note'; readonly text: string }
    // One line to paste, which is never wrapped. The label says what it does.
    | { readonly kind: 'code'; readonly text: string; readonly label?: string }
    | { readonly kind: 'facts'; readonly facts: readonly Fact[] }
    // Only HTML shows a chart.
    | { readonly kind: 'chart'; readonly chart: Chart; readonly caption: string }
    // Says where to find the details that were left out. Only the terminal shows it, without --verbose.
    | { readonly kind: 'hint'; readonly text: string }
    // For output that must look like another program's. Only the terminal shows it.
    | { readonly kind: 'preformatted'; lines(screen: Screen): string[] }
    | Table
    | Problem
  );

/** A format leaves a section out if it shows none of the blocks. */
export interface Section extends Part {
  readonly title: string;
  /** The terminal prints the title only if this is true. */
  readonly titleInTerminal?: boolean;
  /** A file is read from its top, but a terminal from its end. So the terminal prints this section last. */
  readonly lastInTerminal?: boolean;
  /** Gives the title a colour in the terminal. */
  readonly status?: Status;
  readonly blocks: readonly Block[];
}

export interface KeyFigure extends Part {
  readonly name: string;
  readonly value: string;
  /** Continues the value, as in "5 MiB" and "for 4 MiB live". */
  readonly caption: string;
}

/** A case has passed unless it has problems or was skipped. */
export interface TestCase {
  readonly name: string;
  readonly seconds?: number;
  readonly problems?: readonly Problem[];
  /** Why there is no verdict. */
  readonly skipped?: string;
  readonly output?: string;
}

export interface Suite {
  readonly name: string;
  readonly seconds?: number;
  readonly cases: readonly TestCase[];
}

export interface Document {
  /** Such as `stress score`. */
  readonly command: string;
  readonly status: Status;
  /** What was tested. A report file names it before the summary, since its reader did not type the command. */
  readonly subject?: string;
  /** The verdict in one line. */
  readonly summary: string;
  /** Follows the summary in brackets, such as "2 warnings". */
  readonly caveat?: string;
  /** Whole sentences that explain the verdict. Every format but JUnit puts them right after it. */
  readonly findings?: readonly string[];
  /** The settings of the run. */
  readonly setup: readonly Fact[];
  readonly figures: readonly KeyFigure[];
  readonly sections: readonly Section[];
  /** For JUnit, which shows nothing else. */
  readonly suites: readonly Suite[];
}

export const STATUS_WORDS: Readonly<Record<Status, string>> = {
  pass: 'PASS',
  fail: 'FAIL',
  unclear: 'INCONCLUSIVE',
};

export function richCell(cell: Cell): RichCell {
  return typeof cell === 'string' ? { text: cell } : cell;
}

/** The summary, as a report file gives it. */
export function headline({ subject, summary, caveat }: Document): string {
  return `${subject ? `${subject}: ` : ''}${summary}${caveat ? ` (${caveat})` : ''}`;
}

export function evidenceAndStack({ evidence, stack = [] }: Problem): string[] {
  return [...evidence, ...stack];
}
