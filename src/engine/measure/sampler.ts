// Every speed that heapstress reports comes from here. docs/measuring.md explains the method.

import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../util/random.js';
import { type Estimate, median, ratioOfSums, sum, unpairedRatio } from '../../util/statistics.js';

/** A short time in which one candidate worked alone. */
export interface Slice {
  readonly ops: number;
  readonly ms: number;
}

/** Something to measure. It keeps its threads, its compiled code and its memory from one slice to the next. */
export interface Candidate<S extends Slice = Slice> {
  /** The usual length of its slices. */
  readonly sliceMs: number;
  /** True if it needs no warm-up, because it has had one as another candidate. */
  readonly isWarm?: boolean;
  /** True if its speed need not be exact. It gets no warm-up, and one slice for each sample. */
  readonly isRough?: boolean;
  /** True if its code is compiled already, so that only its heap needs the `warmUpOps`. */
  readonly isCompiled?: boolean;
  /** V8 optimizes a function only after many calls. So the warm-up has at least this many operations, if time allows. */
  readonly warmUpOps?: number;
  /** The samples must hold at least this many operations together. */
  readonly minOps?: number;
  /** Works for about `ms`. Returns undefined if it can do no more, because it has failed or has filled its heap. */
  slice(ms: number, isWarmUp: boolean): Promise<S | undefined>;
}

export interface Plan<S extends Slice = Slice> {
  readonly samples: number;
  /** Each candidate works at least this long for one sample. */
  readonly sampleMs: number;
  /** Replaces the candidates' own `sliceMs`, after the warm-up. */
  readonly sliceMs?: number;
  /** No slice starts after this long, even if the samples are then fewer or shorter. */
  readonly limitMs?: number;
  /** The samples grow longer while this is false, or while a speed has not settled. */
  isPrecise?(series: readonly Series<S>[]): boolean;
  /** They stop growing at this time, on the clock of `performance.now`. */
  readonly extendUntil?: number;
  readonly signal?: AbortSignal;
  onProgress?(fraction: number): void;
}

/** What was measured of one candidate. The samples of all candidates at one index were taken side by side. */
export interface Series<S extends Slice = Slice> {
  /** Each sample is a run of neighbouring slices. Single slices are too much alike to count as independent. */
  readonly samples: readonly (readonly S[])[];
  /** False if the speed kept rising or falling until the time was up. */
  readonly settled: boolean;
}

/** The warm-up compares this many slices with as many before them. */
const WINDOW = 3;
/** A candidate is warm once its speed rises by less than this, and the JIT compiler takes less than this of its time. */
const WARM_MARGIN = 0.08;
const MAX_WARM_UP_SLICES = 100;
/** An allocator too slow to reach `warmUpOps` in this many slices has loops, which V8 optimizes sooner. */
const ENOUGH_WARM_UP_SLICES = 25;
/** The operating system adds up processor time only every few milliseconds. */
const NAP_MS = 5;
/** A speed has not settled if it clearly changes by more than this factor from one half of the samples to the other. */
const LARGEST_TREND = 1.1;
/** The sampling may go on to this multiple of its planned length. */
const MAX_EXTENSION = 3;

export function processorMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export function opsIn(slices: readonly Slice[]): number {
  return sum(slices.map(({ ops }) => ops));
}

/** Operations a second. */
export function rateOf(slices: readonly Slice[]): number {
  return (1000 * opsIn(slices)) / sum(slices.map(({ ms }) => ms));
}

/**
 * V8 compiles in the background, where it must compete with the workers for the cores. While they rest, it catches
 * up, and it is all that uses a core. Returns how long that took.
 */
async function awaitCompiler(maxMs: number): Promise<number> {
  const start = performance.now();
  for (let waitedMs = 0; ; waitedMs = performance.now() - start) {
    const before = processorMs();
    await sleep(NAP_MS);
    if (processorMs() - before < NAP_MS / 2 || waitedMs > maxMs) return waitedMs;
  }
}

/** Cuts the slices into `count` runs of nearly equal length. */
function cut<S>(slices: readonly S[], count: number): S[][] {
  const edge = (index: number): number => Math.round((index * slices.length) / count);
  return Array.from({ length: count }, (_, index) => slices.slice(edge(index), edge(index + 1)));
}

function hasTrend(samples: readonly (readonly Slice[])[]): boolean {
  const rates = samples.map(rateOf);
  const [early, late] = cut(rates, 2);
  const { value, low, high } = unpairedRatio(late, early);
  // The end of a warm-up makes the early half vary, which would hide it from the comparison of the halves.
  const startsSlow = rates[0] === Math.min(...rates) && rates[0] * LARGEST_TREND ** 2 < median(rates);
  return startsSlow || (value > LARGEST_TREND && low > 1) || (value < 1 / LARGEST_TREND && high < 1);
}

/** All the slices of one candidate. */
class History<S extends Slice> {
  isOver = false;
  private readonly slices: S[] = [];
  private warmUpSlices = 0;
  private wasLevel = false;

  constructor(
    private readonly candidate: Candidate<S>,
    private readonly plan: Plan<S>,
    private readonly deadline: number,
  ) {}

  async warmUp(): Promise<void> {
    const { slices } = this;
    const { sliceMs, warmUpOps = 0, isWarm, isRough, isCompiled } = this.candidate;
    if (isWarm || isRough) return;
    const end = performance.now() + MAX_WARM_UP_SLICES * sliceMs;
    const compiling: number[] = [];
    while (performance.now() < end && (await this.addSlice(sliceMs, true))) {
      compiling.push(await awaitCompiler(WINDOW * sliceMs));
      if (opsIn(slices) < warmUpOps && slices.length < ENOUGH_WARM_UP_SLICES) continue;
      if (isCompiled && compiling[compiling.length - 1] === 0) break;
      const [before, latest] = [slices.slice(-2 * WINDOW, -WINDOW), slices.slice(-WINDOW)];
      const isLevel = before.length === WINDOW && !(rateOf(latest) > (1 + WARM_MARGIN) * rateOf(before));
      if (isLevel && sum(compiling.slice(-WINDOW)) < WARM_MARGIN * WINDOW * sliceMs) break;
    }
    this.warmUpSlices = slices.length;
  }

  /** Takes one of `turns` slices. They are longer than usual if that is needed for the plan or for `minOps`. */
  async takeTurn(turns: number): Promise<void> {
    const { plan, slices } = this;
    const { minOps = 0 } = this.candidate;
    const minMs = (1000 * minOps) / rateOf(slices.slice(-turns)) || 0;
    await this.addSlice(Math.max(plan.samples * plan.sampleMs, minMs) / turns);
  }

  needsMoreOps(turns: number): boolean {
    return !this.isOver && opsIn(this.measured(turns)) < (this.candidate.minOps ?? 0);
  }

  series(turns: number): Series<S> {
    const measured = this.measured(turns);
    const samples = cut(measured, Math.min(this.plan.samples, measured.length));
    // If a speed that was level changes again, the machine is the likely cause.
    this.wasLevel ||= !hasTrend(samples);
    return { samples, settled: this.wasLevel };
  }

  /** The last `turns` slices. Those of the warm-up count only if there would be too few without them. */
  private measured(turns: number): S[] {
    const count = Math.min(turns, this.slices.length - this.warmUpSlices);
    return this.slices.slice(-Math.max(count, this.plan.samples));
  }

  private async addSlice(ms: number, isWarmUp = false): Promise<boolean> {
    this.plan.signal?.throwIfAborted();
    this.isOver ||= this.slices.length > 0 && performance.now() > this.deadline;
    const slice = this.isOver ? undefined : await this.candidate.slice(ms, isWarmUp);
    if (slice) this.slices.push(slice);
    this.isOver = !slice;
    return !this.isOver;
  }
}

export interface StoppingRule {
  /** True while there is too little to report at all. Then neither limit below applies. */
  needsMore(steps: number): boolean;
  /** True once more measurements are unlikely to change the answer. */
  isClear(): boolean;
  readonly maxSteps: number;
  /** On the clock of `performance.now`. A step starts only if one as long as the latest would end before this. */
  readonly deadline: number;
}

/** The one rule for how long anything is measured: the minimum, and then until the answer is clear or time is up. */
export async function measureUntil(
  rule: StoppingRule,
  step: (index: number) => Promise<void>,
): Promise<void> {
  let latestMs = 0;
  const mayGoOn = (steps: number): boolean =>
    steps < rule.maxSteps && performance.now() + latestMs < rule.deadline;
  for (let steps = 0; rule.needsMore(steps) || (!rule.isClear() && mayGoOn(steps)); steps++) {
    const start = performance.now();
    await step(steps);
    latestMs = performance.now() - start;
  }
}

/**
 * Warms up each candidate, and then measures them in turns. In a turn each works for one slice, in a random order.
 * So whatever slows the machine for longer than a turn slows all of them alike.
 */
export async function sample<S extends Slice>(
  candidates: readonly Candidate<S>[],
  plan: Plan<S>,
): Promise<Series<S>[]> {
  const deadline = performance.now() + (plan.limitMs ?? Infinity);
  const histories = candidates.map((candidate) => new History(candidate, plan, deadline));
  for (const history of histories) await history.warmUp();

  const sliceMs = plan.sliceMs ?? Math.max(...candidates.map((candidate) => candidate.sliceMs));
  const isRough = candidates.every((candidate) => candidate.isRough);
  const planned = plan.samples * (isRough ? 1 : Math.max(1, Math.round(plan.sampleMs / sliceMs)));
  const random = new Random(0, 0);
  let kept = 0;
  let isSettled = true;
  const isOver = (): boolean => histories.every((history) => history.isOver);
  const rule: StoppingRule = {
    needsMore: (turns) => !isOver() && (turns < planned || histories.some((one) => one.needsMoreOps(kept))),
    isClear() {
      const series = histories.map((history) => history.series(kept));
      isSettled = series.every(({ settled }, at) => settled || histories[at].isOver);
      return isOver() || (isSettled && (plan.isPrecise?.(series) ?? true));
    },
    maxSteps: isRough ? planned : MAX_EXTENSION * planned,
    deadline: plan.extendUntil ?? Infinity,
  };
  await measureUntil(rule, async (turns) => {
    for (const waiting = [...histories]; waiting.length > 0; ) await random.take(waiting).takeTurn(planned);
    plan.onProgress?.(Math.min(1, (turns + 1) / planned));
    // While a speed is changing, each new turn pushes out the oldest. At least the later half is kept.
    kept = isSettled ? kept + 1 : Math.max(kept, turns >> 1);
    isSettled = true;
  });
  return histories.map((history) => history.series(kept));
}

/** One total divided by another, such as operations by time, with its 95% interval. */
export function estimateOf<S extends Slice>(
  { samples }: Series<S>,
  over: (slice: S) => number,
  under: (slice: S) => number,
): Estimate {
  const totals = (of: (slice: S) => number): number[] => samples.map((slices) => sum(slices.map(of)));
  return ratioOfSums(totals(over), totals(under));
}

export function throughputOf(series: Series): Estimate {
  return estimateOf(
    series,
    ({ ops }) => ops,
    ({ ms }) => ms / 1000,
  );
}
