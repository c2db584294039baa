// Takes the gate's samples, one set after another, until every verdict is clear.

import { measureUntil } from '../../engine/measure/sampler.js';
import { type Comparison, isIncomparable, type SampleKind, sampledChecks } from './sampled-checks.js';

/** Each set adds about 3 s, so this only ends a run with a very long --max-time. */
const MAX_SETS = 16;

export interface Sampling {
  readonly kinds: readonly SampleKind[];
  /** Adds one set of samples of this kind to `comparison`. */
  take(kind: SampleKind): Promise<void>;
  /** It refers to the allocators' own samples, so it always includes the newest. */
  readonly comparison: Comparison;
  readonly saving: boolean;
  /** On the clock of `performance.now`. */
  readonly deadline: number;
  onProgress?(fraction: number): void;
}

function isClear(kind: SampleKind, sets: number, { comparison, saving }: Sampling): boolean {
  // Two peaks are equal, unless the allocator uses chance.
  const isExact = kind === 'heap' && new Set(comparison.now.peakHeapBytes).size === 1;
  // A baseline gets all the time there is, so that it has samples from quiet and from busy moments.
  if (saving) return isExact;
  // The times of one set share their compiled code, so they can agree by chance.
  if (sets < (kind === 'heap' ? 1 : 2)) return false;
  const verdicts = sampledChecks(comparison, kind).map(({ verdict }) => verdict);
  return !verdicts.includes('inconclusive') || isIncomparable(kind, comparison);
}

/** The first set of each kind is taken even if the time is up, because without it there is no interval. */
export function takeSamples(sampling: Sampling): Promise<void> {
  const { deadline } = sampling;
  const start = performance.now();
  let unclear = sampling.kinds;
  const rule = {
    needsMore: (sets: number) => sets === 0,
    isClear: () => unclear.length === 0,
    maxSteps: MAX_SETS,
    deadline,
  };
  return measureUntil(rule, async (set) => {
    for (const kind of unclear) {
      sampling.onProgress?.(Math.min(1, (performance.now() - start) / Math.max(1, deadline - start)));
      await sampling.take(kind);
    }
    unclear = sampling.kinds.filter((kind) => !isClear(kind, set + 1, sampling));
  });
}
