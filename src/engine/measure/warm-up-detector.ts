/** When the JIT compiler counts as finished. Each job has its own rule, because their runs differ in length and noise. */
export interface WarmUpRule {
  /** A run is an improvement if it takes less than this share of the best time so far. */
  readonly improvement: number;
  /** The code is warm after this many runs in a row without an improvement, which take at least `ms` together. */
  readonly runs: number;
  readonly ms: number;
}

/** Detects that the JIT compiler has finished: the same work has stopped getting faster. */
export class WarmUpDetector {
  /** The shortest time so far, for each of the times that `add` is given. */
  readonly bestTimes: number[] = [];
  private steadyRuns = 0;
  private steadyMs = 0;

  constructor(private readonly rule: WarmUpRule) {}

  /** `times` has one entry for each piece of code that the run timed. `elapsedMs` covers the whole run. */
  add(times: readonly number[], elapsedMs: number): void {
    this.steadyRuns++;
    this.steadyMs += elapsedMs;
    for (const [index, time] of times.entries()) {
      const best = this.bestTimes[index] ?? Infinity;
      if (time < this.rule.improvement * best) this.steadyRuns = this.steadyMs = 0;
      this.bestTimes[index] = Math.min(best, time);
    }
  }

  get isWarm(): boolean {
    return this.steadyRuns >= this.rule.runs && this.steadyMs >= this.rule.ms;
  }
}
