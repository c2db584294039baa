// Statistics for repeated measurements. Confidence intervals are two-sided, and assume independent samples.

/** With fewer than two samples, the interval has no bounds. */
export interface Estimate {
  readonly value: number;
  readonly low: number;
  readonly high: number;
}

/** A confidence interval as a report gives it. `high` is null if it has no bounds, because JSON has no Infinity. */
export interface Interval {
  readonly low: number;
  readonly high: number | null;
}

export function intervalOf({ low, high }: Estimate, round = (value: number): number => value): Interval {
  return { low: round(low), high: Number.isFinite(high) ? round(high) : null };
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function mean(values: readonly number[]): number {
  return sum(values) / values.length;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(mean(values.map(Math.log)));
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The sample variance. */
function variance(values: readonly number[]): number {
  const centre = mean(values);
  return sum(values.map((value) => (value - centre) ** 2)) / (values.length - 1);
}

/**
 * The probability that Student's t lies within ±√freedom × tan(angle). It is a finite series in cos(angle).
 */
function shareWithin(angle: number, freedom: number): number {
  const odd = freedom % 2;
  let term = odd ? Math.cos(angle) : 1;
  let series = 0;
  for (let power = odd; power <= freedom - 2; power += 2) {
    series += term;
    term *= (Math.cos(angle) ** 2 * (power + 1)) / (power + 2);
  }
  return odd ? (2 / Math.PI) * (angle + Math.sin(angle) * series) : Math.sin(angle) * series;
}

/**
 * The critical value: Student's t lies within ± this with probability `confidence`. `freedom` is a whole
 * number.
 */
export function studentT(confidence: number, freedom: number): number {
  let [low, high] = [0, Math.PI / 2];
  while (high - low > 1e-12) {
    const middle = (low + high) / 2;
    if (shareWithin(middle, freedom) < confidence) low = middle;
    else high = middle;
  }
  return Math.sqrt(freedom) * Math.tan(high);
}

/** `margin` is on a logarithmic scale, so the interval never reaches 0. */
export function withMargin(value: number, margin: number): Estimate {
  return { value, low: value * Math.exp(-margin), high: value * Math.exp(margin) };
}

/** Half the width of the confidence interval of the mean. */
function marginOf(values: readonly number[], confidence: number): number {
  if (values.length < 2) return Infinity;
  return studentT(confidence, values.length - 1) * Math.sqrt(variance(values) / values.length);
}

/** Adds an error that more samples would not reduce. The two errors are independent, so their squares add up. */
export function widened({ value, high }: Estimate, margin: number): Estimate {
  return withMargin(value, Math.hypot(Math.log(high / value) || 0, margin));
}

/** The geometric mean of positive values, with its confidence interval. */
export function estimate(values: readonly number[], confidence = 0.95): Estimate {
  return withMargin(geometricMean(values), marginOf(values.map(Math.log), confidence));
}

/** The sum of `over` ÷ the sum of `under`, where one index is one sample. It is 0 if either sum is. */
export function ratioOfSums(over: readonly number[], under: readonly number[], confidence = 0.95): Estimate {
  if (sum(over) === 0 || sum(under) === 0) return { value: 0, low: 0, high: 0 };
  const value = sum(over) / sum(under);
  const errors = over.map((amount, index) => (amount - value * under[index]) / mean(over));
  return withMargin(value, marginOf(errors, confidence));
}

/** `over` ÷ `under`, where the values at one index were measured side by side. */
export function pairedRatio(over: readonly number[], under: readonly number[], confidence = 0.95): Estimate {
  return estimate(
    over.slice(0, under.length).map((value, index) => value / under[index]),
    confidence,
  );
}

/** `over` ÷ `under` for separate runs. Welch's interval includes the uncertainty of both. */
export function unpairedRatio(
  over: readonly number[],
  under: readonly number[],
  confidence = 0.95,
): Estimate {
  const [a, b] = [over.map(Math.log), under.map(Math.log)];
  const ratio = Math.exp(mean(a) - mean(b));
  if (a.length < 2 || b.length < 2) return withMargin(ratio, Infinity);
  const [errorA, errorB] = [variance(a) / a.length, variance(b) / b.length];
  if (errorA + errorB === 0) return withMargin(ratio, 0);
  const freedom = (errorA + errorB) ** 2 / (errorA ** 2 / (a.length - 1) + errorB ** 2 / (b.length - 1));
  return withMargin(ratio, studentT(confidence, Math.round(freedom)) * Math.sqrt(errorA + errorB));
}
