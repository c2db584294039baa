// The baseline file. It has no path and no date, and a fixed order of keys, so that it changes only with the
// results.
import * as v from 'valibot';
import { MAX_HEAP_BYTES } from '../../engine/workload/workload.js';
import type { Trace } from '../../trace/trace.js';
import { InputError } from '../../util/input-error.js';
import { sum } from '../../util/statistics.js';
import { readStoredJson } from '../common/stored-json.js';

export const BASELINE_KIND = 'heapstress-baseline';
/** Version 2 had no `busiestLock` or `calls`. Version 1 also had no `work`, `peaksAtOnce` or `referenceSpeed`. */
const BASELINE_VERSION = 3;

/** A stored figure has 8 digits. */
const ROUNDING = 1e-6;
/** No machine is so noisy that two samples of one figure differ by more than this factor. */
const WIDEST_SPREAD = 1e5;

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const positive = v.pipe(count, v.minValue(1));
const amount = v.pipe(v.number(), v.finite(), v.minValue(0));
const series = v.pipe(v.array(v.pipe(amount, v.gtValue(0))), v.minLength(2));

const Header = v.object({ kind: v.literal(BASELINE_KIND), formatVersion: count });

const Settings = v.object({
  /** A user's module is always stored as `module`, because its file may change or move. */
  allocator: v.string(),
  layout: v.nullable(v.string()),
  threadCache: v.nullable(v.boolean()),
  align: count,
  /** Null when it is sized from the workload. */
  heapSize: v.nullable(count),
  threads: count,
  rounds: count,
  crossFree: amount,
  seed: v.pipe(count, v.maxValue(2 ** 32 - 1)),
});

const TraceMetrics = v.object({
  name: v.string(),
  hash: v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/)),
  ops: count,
  peakLiveBytes: count,
  heapBytes: amount,
  /** Null where the allocator's locks cannot be seen. */
  lockAcquisitions: v.nullable(count),
});

const StoredWork = v.object({
  unit: v.string(),
  perOp: amount,
  functions: v.array(
    v.object({ name: v.string(), file: v.string(), perOp: amount, calls: v.optional(amount) }),
  ),
});

/** `name` is null if the threads share nothing. */
const BusiestLock = v.object({ name: v.nullable(v.string()), perOp: amount });

const Samples = v.object({
  peakHeapBytes: series,
  throughput: series,
  sustainedThroughput: series,
  p99: series,
  /** The reference allocator's calls a second, in each sample of the three figures above. */
  referenceSpeed: v.optional(series),
  threadedThroughput: v.optional(series),
  /** How many times longer the threads took for the reference allocator than they would on idle cores. */
  crowding: v.optional(series),
});

const Sampled = v.object({
  referenceVersion: count,
  machine: v.object({ cpu: v.string(), cores: positive, nodeMajor: positive }),
  /** See `PeakHeapJob`. */
  peaksAtOnce: v.optional(v.boolean(), true),
  samples: Samples,
});

const Baseline = v.object({
  ...Header.entries,
  formatVersion: v.picklist([1, 2, BASELINE_VERSION]),
  settings: Settings,
  traces: v.pipe(v.array(TraceMetrics), v.minLength(1)),
  /** Null if the allocator's work could not be counted. */
  work: v.optional(v.nullable(StoredWork), null),
  /** Null if the allocator's atomics could not be counted, or with one thread. */
  busiestLock: v.optional(v.nullable(BusiestLock), null),
  /** Null if the baseline was saved with --repeatable-only. */
  sampled: v.nullable(Sampled),
});

export type Settings = v.InferOutput<typeof Settings>;
export type TraceMetrics = v.InferOutput<typeof TraceMetrics>;
export type StoredWork = v.InferOutput<typeof StoredWork>;
export type BusiestLock = v.InferOutput<typeof BusiestLock>;
export type Sampled = v.InferOutput<typeof Sampled>;
export type Baseline = v.InferOutput<typeof Baseline>;
export type SeriesName = keyof Sampled['samples'];
export type Samples = { [Name in SeriesName]?: number[] };

function damaged(path: string, cause: string): InputError {
  return new InputError(
    `the baseline ${path} is damaged: ${cause}; restore it, or make a new one with --save`,
  );
}

export async function readBaseline(path: string): Promise<Baseline> {
  const data = await readStoredJson(path, {
    missing: 'no such file; make one with --save',
    unreadable: (cause) => new InputError(`cannot read the baseline ${path}: ${cause}`),
    damaged: (cause) => damaged(path, cause),
  });
  if (!v.is(v.pick(Header, ['kind']), data)) {
    throw new InputError(
      `${path} is not a baseline: it lacks "kind": "${BASELINE_KIND}"; make one with --save`,
    );
  }
  if (v.is(Header, data) && data.formatVersion > BASELINE_VERSION) {
    const versions = `formatVersion ${data.formatVersion}, and this release reads up to ${BASELINE_VERSION}`;
    throw new InputError(`the baseline ${path} is from a newer heapstress: it has ${versions}`);
  }
  const parsed = v.safeParse(Baseline, data, { abortEarly: true });
  if (parsed.success) return parsed.output;
  const [issue] = parsed.issues;
  const fault = issue.input === undefined ? 'is missing' : `is wrong (${issue.message})`;
  throw damaged(path, `${v.getDotPath(issue)} ${fault}`);
}

/** Refuses figures that no run on these traces can have given. Call it once the traces' hashes are known to match. */
export function assertPossible(
  path: string,
  { traces, work, busiestLock, sampled }: Baseline,
  loaded: readonly { readonly hash: string; readonly trace: Trace }[],
  usesSystemMemory: boolean,
): void {
  const check = (field: string, holds: boolean, rule: string): void => {
    if (!holds) throw damaged(path, `${field} is wrong (it must ${rule})`);
  };
  const hasNoSizes = usesSystemMemory && traces.every(({ heapBytes }) => heapBytes === 0);
  for (const [at, stored] of traces.entries()) {
    const { heapBytes, peakLiveBytes } = stored;
    const trace = loaded.find(({ hash }) => hash === stored.hash)?.trace;
    for (const key of ['ops', 'peakLiveBytes'] as const)
      check(`traces.${at}.${key}`, stored[key] === trace?.[key], `be the trace's ${trace?.[key]}`);
    const fits = hasNoSizes || (heapBytes >= peakLiveBytes && heapBytes <= MAX_HEAP_BYTES);
    check(`traces.${at}.heapBytes`, fits, `be from the ${peakLiveBytes} live bytes to 4 GiB`);
  }
  const total = sum(work?.functions.map(({ perOp }) => perOp) ?? []);
  check(
    'work.perOp',
    Math.abs((work?.perOp ?? 0) - total) <= ROUNDING * total,
    'be the sum of its functions',
  );
  check('busiestLock.perOp', !busiestLock?.name === !busiestLock?.perOp, 'be 0 exactly if no lock is named');
  const { peakHeapBytes = [] } = sampled?.samples ?? {};
  check(
    'sampled.samples.peakHeapBytes',
    usesSystemMemory || peakHeapBytes.every((bytes) => bytes <= MAX_HEAP_BYTES),
    'be at most 4 GiB',
  );
  for (const [name, values] of Object.entries(sampled?.samples ?? {}))
    check(
      `sampled.samples.${name}`,
      Math.max(...values) <= WIDEST_SPREAD * Math.min(...values),
      'hold samples of one figure',
    );
}

/** The schema puts the keys in order, and makes sure that what is written can be read. */
export function baselineText(contents: Omit<Baseline, 'kind' | 'formatVersion'>): string {
  const baseline = v.parse(Baseline, { kind: BASELINE_KIND, formatVersion: BASELINE_VERSION, ...contents });
  return `${JSON.stringify(baseline, null, 2)}\n`;
}
