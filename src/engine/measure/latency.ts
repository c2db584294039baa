import { performance } from 'node:perf_hooks';
import hdr, { type Histogram } from 'hdr-histogram-js';
import type { ByOperation, Latency } from '../result.js';

/** An hour. The histogram throws past its limit, so longer calls count as this. */
const LONGEST_NS = 3.6e12;

export function newHistogram(): Histogram {
  return hdr.build({
    bitBucketSize: 64,
    highestTrackableValue: LONGEST_NS,
    numberOfSignificantValueDigits: 3,
  });
}

export function byOperation<T>(make: (operation: keyof ByOperation<T>) => T): ByOperation<T> {
  return { malloc: make('malloc'), free: make('free'), realloc: make('realloc') };
}

export function record(histogram: Histogram, milliseconds: number): void {
  histogram.recordValue(Math.min(LONGEST_NS, Math.round(milliseconds * 1e6)));
}

export function encode(histogram: Histogram): string {
  return hdr.encodeIntoCompressedBase64(histogram);
}

export function mergeLatencies(encoded: readonly string[]): Latency {
  const merged = newHistogram();
  for (const text of encoded) merged.add(hdr.decodeFromCompressedBase64(text, 64));
  const at = (percentile: number): number =>
    merged.totalCount ? merged.getValueAtPercentile(percentile) : 0;
  return {
    count: merged.totalCount,
    p50: at(50),
    p99: at(99),
    p999: at(99.9),
    max: at(100),
    histogram: encode(merged),
  };
}

/** The median time between two readings of the clock. */
export function measureClockNs(): number {
  const samples = new Float64Array(20_000);
  for (let i = 0; i < samples.length; i++) {
    const start = performance.now();
    samples[i] = performance.now() - start;
  }
  return Math.round(samples.sort()[samples.length / 2] * 1e6);
}
