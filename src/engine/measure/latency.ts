import { performance } from 'node:perf_hooks';
import { deflateSync, inflateSync } from 'node:zlib';
import hdr, { type Histogram } from 'hdr-histogram-js';
import { byOperation, LONGEST_NS } from '../replay/call-times.js';
import type { ByOperation, Latency, TimeCounts } from '../result.js';

/** Places in HdrHistogram's format: two in its outer header, and two in the header inside the compressed data. */
const Byte = { dataLength: 4, data: 8, normalizingOffset: 8, conversionRatio: 32 } as const;

function newHistogram(): Histogram {
  return hdr.build({
    bitBucketSize: 64,
    highestTrackableValue: LONGEST_NS,
    numberOfSignificantValueDigits: 3,
  });
}

export function histogramOf(counts: TimeCounts): Histogram {
  const histogram = newHistogram();
  for (const [ns, calls] of counts) histogram.recordValueWithCount(ns, calls);
  return histogram;
}

/** The library writes 1 for the normalizing offset, and the integer 1 for the conversion ratio. Other readers need 0 and 1.0. */
function encode(histogram: Histogram): string {
  const outer = Buffer.from(hdr.encodeIntoCompressedBase64(histogram), 'base64');
  const inner = inflateSync(outer.subarray(Byte.data));
  inner.writeInt32BE(0, Byte.normalizingOffset);
  inner.writeDoubleBE(1, Byte.conversionRatio);
  const data = deflateSync(inner);
  outer.writeInt32BE(data.length, Byte.dataLength);
  return Buffer.concat([outer.subarray(0, Byte.data), data]).toString('base64');
}

function latencyOf(histogram: Histogram): Latency {
  const at = (percentile: number): number =>
    histogram.totalCount ? histogram.getValueAtPercentile(percentile) : 0;
  return {
    count: histogram.totalCount,
    p50: at(50),
    p99: at(99),
    p999: at(99.9),
    max: at(100),
    histogram: encode(histogram),
  };
}

/** Merges what the threads recorded. */
export function latenciesOf(threads: readonly ByOperation<TimeCounts>[]): ByOperation<Latency> {
  return byOperation((name) => latencyOf(histogramOf(threads.flatMap((thread) => thread[name]))));
}

/** In nanoseconds; 0 for an operation that was never called. */
export function slowestCalls(threads: readonly ByOperation<TimeCounts>[]): ByOperation<number> {
  return byOperation((name) => Math.max(0, ...threads.map((thread) => thread[name].at(-1)?.[0] ?? 0)));
}

/** Of malloc, free and realloc together. */
export function overallPercentiles(
  threads: readonly ByOperation<TimeCounts>[],
): Record<'p50Ns' | 'p99Ns' | 'p999Ns', number> {
  const histogram = histogramOf(threads.flatMap((thread) => Object.values(thread).flat()));
  const [p50Ns, p99Ns, p999Ns] = [50, 99, 99.9].map((at) =>
    histogram.totalCount ? histogram.getValueAtPercentile(at) : 0,
  );
  return { p50Ns, p99Ns, p999Ns };
}

function medianClockMs(samples: Float64Array): number {
  for (let i = 0; i < samples.length; i++) {
    const start = performance.now();
    samples[i] = performance.now() - start;
  }
  return samples.sort()[samples.length / 2];
}

/** It takes 200,000 readings, so a process measures it once. */
let clockNs: number | undefined;

/** The median time between two readings of the clock. The first tries run before the JIT compiler, so the best counts. */
export function measureClockNs(): number {
  const samples = new Float64Array(2000);
  clockNs ??= Math.round(Math.min(...Array.from({ length: 50 }, () => medianClockMs(samples))) * 1e6);
  return clockNs;
}
