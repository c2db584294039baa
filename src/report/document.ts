// What a command has to say, in no format. Every string is plain text: each format escapes for itself.
import type { LockStats } from '../allocators/contract.js';
import type { HeapMap } from '../engine/result.js';

export type Status = 'pass' | 'fail' | 'unclear';
export type Fact = readonly [name: string, value: string];

export interface RichCell {
  readonly text: string;
  /** Colours the text, which must say the same. */
  readonly status?: Status;
  /** The length of a bar beside the text, from 0 to 1. */
  readonly bar?: number;
}
export type Cell = string | RichCell;

export interface Table {
  readonly kind: 'table';
  readonly head: readonly string[];
  /** The first cell names the row. */
  readonly rows: readonly (readonly Cell[])[];
  /** Folds the table away behind these words. */
  readonly folded?: string;
  /** The cells are words and not figures, so they align to the left. */
  readonly prose?: boolean;
}

export interface Problem {
  readonly kind: 'problem';
  readonly type: string;
  readonly place: string;
  readonly message: string;
  readonly evidence: readonly string[];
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
  /** A percentile is given as its nines: 2 is 99%. */
  readonly x: 'nines' | 'threads' | 'ms';
  readonly y: 'ns' | 'rate' | 'bytes';
  readonly series: readonly Series[];
  /** A place on the x axis to point out. */
  readonly marker?: { readonly x: number; readonly label: string };
}

export interface ContentionChart {
  readonly kind: 'contention';
  readonly rows: readonly { readonly name: string; readonly locks: readonly LockStats[] }[];
}

export interface HeapMapChart {
  readonly kind: 'heap-map';
  readonly map: HeapMap;
}

export interface ChangeChart {
  readonly kind: 'changes';
  readonly rows: readonly {
    readonly name: string;
    readonly text: string;
    readonly status: Status;
    /** As a multiple of its limit, like the interval: above 1 is too bad, and below 0 is better. */
    readonly change: number;
    readonly interval?: readonly number[];
  }[];
}

export type Chart = LineChart | ContentionChart | HeapMapChart | ChangeChart;

/** A format without pictures leaves the charts out, with their captions. */
export type Block =
  | { readonly kind: 'text' | 'note' | 'code'; readonly text: string }
  | { readonly kind: 'facts'; readonly facts: readonly Fact[] }
  | { readonly kind: 'chart'; readonly chart: Chart; readonly caption: string }
  | Table
  | Problem;

export interface Section {
  readonly title: string;
  /** A section with none is left out. */
  readonly blocks: readonly Block[];
}

export interface KeyFigure {
  readonly name: string;
  readonly value: string;
  readonly detail: string;
}

/** It passed unless it has problems or was skipped. */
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
  /** The verdict in one line. */
  readonly summary: string;
  readonly figures: readonly KeyFigure[];
  readonly sections: readonly Section[];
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
