// Statistics for repeated measurements. Confidence intervals are two-sided, and assume independent samples.

/** With fewer than two samples, the interval has no bounds. */
export interface Estimate {
  readonly value: number;
  readonly low: number;
  readonly high: number;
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

function fromLogs(centre: number, margin: number): Estimate {
  return { value: Math.exp(centre), low: Math.exp(centre - margin), high: Math.exp(centre + margin) };
}

/** The geometric mean of positive values, with its confidence interval. */
export function estimate(values: readonly number[], confidence = 0.95): Estimate {
  const logs = values.map(Math.log);
  if (logs.length < 2) return fromLogs(mean(logs), Infinity);
  return fromLogs(
    mean(logs),
    studentT(confidence, logs.length - 1) * Math.sqrt(variance(logs) / logs.length),
  );
}

/** `over` ÷ `under`, where the values at one index were measured side by side. */
export function pairedRatio(over: readonly number[], under: readonly number[], confidence = 0.95): Estimate {
  return estimate(
    over.map((value, index) => value / under[index]),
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
  const centre = mean(a) - mean(b);
  if (a.length < 2 || b.length < 2) return fromLogs(centre, Infinity);
  const [errorA, errorB] = [variance(a) / a.length, variance(b) / b.length];
  if (errorA + errorB === 0) return fromLogs(centre, 0);
  const freedom = (errorA + errorB) ** 2 / (errorA ** 2 / (a.length - 1) + errorB ** 2 / (b.length - 1));
  return fromLogs(centre, studentT(confidence, Math.round(freedom)) * Math.sqrt(errorA + errorB));
}
