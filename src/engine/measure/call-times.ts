// What a worker records. The coordinator turns it into an HdrHistogram, so no worker has to load that library.
import type { ByOperation } from '../result.js';

/** Each doubling of the time has this many buckets. That keeps three digits, as the histograms do. */
const BUCKETS = 1024;
/** An hour. The histogram throws past its limit, so longer calls count as this. */
export const LONGEST_NS = 3.6e12;
const DOUBLINGS = 33;

/** For each time that occurred, in rising order: the nanoseconds, and the number of calls. */
export type TimeCounts = readonly (readonly [ns: number, calls: number])[];

export function byOperation<T>(make: (operation: keyof ByOperation<T>) => T): ByOperation<T> {
  return { malloc: make('malloc'), free: make('free'), realloc: make('realloc') };
}

/** Counts calls by how long they took. */
export class CallTimes {
  private readonly counts = new Float64Array(BUCKETS * DOUBLINGS);

  record(milliseconds: number): void {
    let ns = Math.min(LONGEST_NS, Math.round(milliseconds * 1e6));
    let first = 0;
    for (; ns >= 2 * BUCKETS; first += BUCKETS) ns = Math.floor(ns / 2);
    this.counts[first + ns]++;
  }

  reset(): void {
    this.counts.fill(0);
  }

  timeCounts(): TimeCounts {
    const found: [number, number][] = [];
    for (let bucket = 0; bucket < this.counts.length; bucket++) {
      if (this.counts[bucket] === 0) continue;
      const halvings = Math.max(0, Math.floor(bucket / BUCKETS) - 1);
      found.push([(bucket - halvings * BUCKETS) * 2 ** halvings, this.counts[bucket]]);
    }
    return found;
  }
}
