// The figures of a gate's checks, as every report writes them.

import { formatBytes, formatCount } from '../../util/units.js';
import type { GateCheck, Unit, Verdict } from './result.js';

export const RATIO_NOTE = '× is a multiple of the reference workload: of its rate, or of its mean call.';

const FIGURES: Readonly<Record<Unit, (value: number) => string>> = {
  failures: formatCount,
  share: (value) => `${(100 * value).toFixed(2)}%`,
  perOp: (value) => value.toFixed(4),
  bytes: (value) => formatBytes(Math.round(value)),
  ratio: (value) => `${Number(value.toPrecision(3))}×`,
};

export function figureText(value: number | null, unit: Unit): string {
  return value === null ? '-' : FIGURES[unit](value);
}

function signed(share: number, digits: number): string {
  const size = Math.abs(100 * share).toFixed(digits);
  return Number(size) === 0 ? size : `${share < 0 ? '-' : '+'}${size}`;
}

export function changeText(change: number | null, unit: Unit): string {
  if (change === null) return '';
  return unit === 'share' ? `${signed(change, 2)} pt` : `${signed(change, 1)}%`;
}

/** The checks with this verdict, each label once. */
export function labelsWith(checks: readonly GateCheck[], wanted: Verdict): string {
  return [...new Set(checks.filter(({ verdict }) => verdict === wanted).map(({ label }) => label))].join(
    ', ',
  );
}
