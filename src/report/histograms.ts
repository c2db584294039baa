import hdr, { type Histogram } from 'hdr-histogram-js';
import type { Point } from './document.js';

const POINTS_PER_NINE = 20;

interface Latency {
  /** HdrHistogram's compressed base64, of times in nanoseconds. */
  readonly histogram: string;
}

/** By the name of the call. */
export type Histograms = Readonly<Record<string, Latency>>;

function decode({ histogram }: Latency): Histogram {
  return hdr.decodeFromCompressedBase64(histogram, 64);
}

/** Latency by percentile, over all the given calls. It ends at the slowest call: for 1,000 calls, at 99.9%. */
export function percentileCurve(latencies: readonly Latency[]): Point[] {
  const [merged, ...others] = latencies.map(decode);
  for (const other of others) merged.add(other);
  if (merged.totalCount === 0) return [];
  const steps = Math.max(1, Math.ceil(Math.log10(merged.totalCount) * POINTS_PER_NINE));
  return Array.from({ length: steps + 1 }, (_, step) => {
    const x = step / POINTS_PER_NINE;
    return { x, y: merged.getValueAtPercentile(step === steps ? 100 : 100 * (1 - 10 ** -x)) };
  });
}

/** HdrHistogram's percentile distribution, in nanoseconds. The mean of no calls is given as 0. */
function renderHgrm(latency: Latency): string {
  return decode(latency).outputPercentileDistribution().replaceAll('  NaN', '0.000');
}

/** A kind of call that was never made gets a file too, which replaces any file from an earlier run. */
export function hgrmFiles(latencies: Histograms, prefix: string): [name: string, text: string][] {
  const safePrefix = prefix.replace(/[^\w.-]/g, '_');
  return Object.entries(latencies).map(([call, latency]) => [
    `${safePrefix}${call}.hgrm`,
    renderHgrm(latency),
  ]);
}
