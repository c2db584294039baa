// What a worker records. The coordinator turns it into an HdrHistogram, so no worker has to load that library.

import { performance } from 'node:perf_hooks';
import type { ByOperation, TimeCounts } from '../result.js';

/** Each doubling of the time has this many buckets. That keeps three digits, as the histograms do. */
const BUCKETS = 1024;
/** An hour. The histogram throws past its limit, so longer calls count as this. */
export const LONGEST_NS = 3.6e12;
const DOUBLINGS = 33;
const NONE = new Float64Array(0);

export function byOperation<T>(make: (operation: keyof ByOperation<T>) => T): ByOperation<T> {
  return { malloc: make('malloc'), free: make('free'), realloc: make('realloc') };
}

/** Counts calls by how long they took. */
export class CallTimes {
  /** Made at the first call, because most loops time nothing. */
  private counts = NONE;
  /** The buckets from here on are empty. */
  private end = 0;

  record(milliseconds: number): void {
    if (this.counts === NONE) this.counts = new Float64Array(BUCKETS * DOUBLINGS);
    let ns = Math.min(LONGEST_NS, Math.round(milliseconds * 1e6));
    let first = 0;
    for (; ns >= 2 * BUCKETS; first += BUCKETS) ns = Math.floor(ns / 2);
    this.counts[first + ns]++;
    this.end = Math.max(this.end, (first + ns + 1) | 0);
  }

  /** `start` is a reading of `performance.now`. */
  recordSince(start: number): void {
    this.record(performance.now() - start);
  }

  /** Returns what was recorded, and forgets it. */
  take(): TimeCounts {
    const found: [number, number][] = [];
    for (let bucket = 0; bucket < this.end; bucket++) {
      if (this.counts[bucket] === 0) continue;
      const halvings = Math.max(0, Math.floor(bucket / BUCKETS) - 1);
      found.push([(bucket - halvings * BUCKETS) * 2 ** halvings, this.counts[bucket]]);
    }
    this.counts.fill(0, 0, this.end);
    this.end = 0;
    return found;
  }
}
