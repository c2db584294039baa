import { scaleLinear, scaleLog } from 'd3-scale';
import { formatBytes, formatNs, formatRate } from '../../util/units.js';
import type { LineChart } from '../document.js';

/** As many labels as fit side by side on a phone. */
const MAX_TICKS = 6;
/** On a phone, a percentile axis has a label for about this many steps. */
const NARROW_NINES = 3.5;

export interface Axis {
  /** Where a value lies on the axis: 0 is the origin, and 1 is the far end. */
  place(value: number): number;
  readonly ticks: readonly number[];
  label(value: number): string;
  readonly title?: string;
  /** A narrow screen shows only every nth label. */
  readonly narrowStep?: number;
}

function thinned(ticks: readonly number[]): number[] {
  const step = Math.ceil(ticks.length / MAX_TICKS);
  return ticks.filter((_, index) => index % step === 0);
}

function wholeNumbers(from: number, to: number): number[] {
  return Array.from({ length: to - from + 1 }, (_, index) => from + index);
}

function nines(values: readonly number[]): Axis {
  const end = Math.max(1, ...values);
  const label = (count: number): string => `${(100 - 100 / 10 ** count).toFixed(Math.max(0, count - 2))}`;
  return {
    place: scaleLinear([0, end], [0, 1]),
    ticks: wholeNumbers(0, Math.floor(end)),
    label,
    title: 'percentile',
    narrowStep: Math.ceil(end / NARROW_NINES),
  };
}

function threads(values: readonly number[]): Axis {
  const counts = [...new Set(values)].sort((a, b) => a - b);
  const place = scaleLog([counts[0], counts[counts.length - 1]], [0.04, 0.96]);
  return {
    place,
    ticks: counts.length > 2 * MAX_TICKS ? thinned(counts) : counts,
    label: String,
    title: 'threads',
  };
}

function ms(values: readonly number[]): Axis {
  const place = scaleLinear([0, Math.max(0.001, ...values)], [0, 1]);
  const label = (value: number): string => (value === 0 ? '0' : formatNs(value * 1e6));
  const ticks = place.ticks(4);
  return { place, ticks: ticks.length < MAX_TICKS ? ticks : place.ticks(2), label, title: 'time' };
}

function ns(values: readonly number[]): Axis {
  const positive = values.filter((value) => value > 0);
  const high = Math.ceil(Math.log10(Math.max(10, ...positive)));
  const low = Math.min(high - 1, Math.floor(Math.log10(Math.min(...positive))));
  const place = scaleLog([10 ** low, 10 ** high], [0, 1]);
  // A call that is shorter than one step of the clock takes 0 ns, which a logarithmic axis cannot show.
  return {
    place: (value) => place(Math.max(value, 10 ** low)),
    ticks: wholeNumbers(low, high).map((power) => 10 ** power),
    label: formatNs,
  };
}

/** An axis that starts at zero. Its ticks are round numbers in the unit of the labels, such as MiB. */
function fromZero(values: readonly number[], base: number, label: (value: number) => string): Axis {
  const most = Math.max(1, ...values);
  const unit = base ** Math.floor(Math.log(most) / Math.log(base));
  const scale = scaleLinear([0, most / unit], [0, 1]).nice(4);
  return {
    place: (value) => scale(value / unit),
    ticks: scale.ticks(4).map((tick) => tick * unit),
    label: (value) => (value === 0 ? '0' : label(value)),
  };
}

export const AXES: Readonly<Record<LineChart['x' | 'y'], (values: readonly number[]) => Axis>> = {
  nines,
  threads,
  ms,
  share: () => ({
    place: (value) => value,
    ticks: [0, 0.25, 0.5, 0.75, 1],
    label: (value) => `${100 * value}%`,
    title: 'time of the pass',
  }),
  ns,
  bytes: (values) => fromZero(values, 1024, formatBytes),
  rate: (values) => ({
    ...fromZero(values, 1000, (value) => formatRate(value).replace('ops/s', '').trim()),
    title: 'operations a second',
  }),
};
