import { Class } from './blocks.js';
import { HeapError } from './errors.js';

/** `single`, `pow2`, `linear:STEP`, `tlsf:SUBCLASSES`, or rising upper bounds as text or as an array. */
export type Layout = string | readonly number[];

export const DEFAULT_LAYOUT = 'pow2';

const LARGEST_BOUND = 2 ** 31;
/** Named layouts put all larger requests in one class: those are too rare to contend. */
const LARGEST_NAMED_BOUND = 2 ** 20;
const SMALLEST_STEP = 8;
const LINEAR_CLASSES = 64;
const MAX_SUBCLASSES = 32;
/** Leaves room for the powers of two that end a named layout. */
const MAX_FINE_CLASSES = Class.Max - 20;

/** The largest request of each size class but the last, which takes all the rest. */
export function parseLayout(layout: Layout): number[] {
  if (typeof layout !== 'string') return checkedBounds(layout);
  if (layout === 'single') return [];
  if (layout === 'pow2') return thenPowersOfTwo([16]);
  const [, name, argument] = /^(linear|tlsf):(\d+)$/.exec(layout) ?? [];
  if (name === 'linear') return linear(Number(argument));
  if (name === 'tlsf') return tlsf(Number(argument));
  if (/^\s*\d+\s*(,\s*\d+\s*)*$/.test(layout)) return checkedBounds(layout.split(',').map(Number));
  throw badLayout(
    JSON.stringify(layout),
    'use single, pow2, linear:STEP, tlsf:SUBCLASSES, or upper bounds such as 32,64,256,4096',
  );
}

/** Each power of two cut into `parts` equal steps, up to `largest`. */
export function subdividedPowersOfTwo(parts: number, largest: number): number[] {
  const bounds: number[] = [];
  for (let bound = 16; bound <= largest; ) {
    bounds.push(bound);
    bound += Math.max(SMALLEST_STEP, 2 ** (31 - Math.clz32(bound)) / parts);
  }
  return bounds;
}

function linear(step: number): number[] {
  if (step < SMALLEST_STEP || step % SMALLEST_STEP !== 0 || step > LARGEST_NAMED_BOUND) {
    throw badLayout(`linear:${step}`, `STEP is a multiple of 8, from 8 to ${LARGEST_NAMED_BOUND}`);
  }
  return thenPowersOfTwo(Array.from({ length: LINEAR_CLASSES }, (_, index) => (index + 1) * step));
}

function tlsf(subclasses: number): number[] {
  if (subclasses < 1 || subclasses > MAX_SUBCLASSES || (subclasses & (subclasses - 1)) !== 0) {
    throw badLayout(`tlsf:${subclasses}`, 'SUBCLASSES is 1, 2, 4, 8, 16 or 32');
  }
  return thenPowersOfTwo(subdividedPowersOfTwo(subclasses, LARGEST_NAMED_BOUND).slice(0, MAX_FINE_CLASSES));
}

function thenPowersOfTwo(bounds: number[]): number[] {
  const last = Math.max(...bounds);
  return [...bounds, ...subdividedPowersOfTwo(1, LARGEST_NAMED_BOUND).filter((bound) => bound > last)];
}

function checkedBounds(bounds: readonly number[]): number[] {
  if (!Array.isArray(bounds)) throw badLayout(String(bounds), 'give a string or an array of upper bounds');
  if (bounds.length >= Class.Max) {
    throw badLayout(`of ${bounds.length} bounds`, `the limit is ${Class.Max - 1}`);
  }
  const rises = (bound: number, index: number): boolean =>
    Number.isInteger(bound) && bound > (bounds[index - 1] ?? 0) && bound <= LARGEST_BOUND;
  if (!bounds.every(rises)) {
    throw badLayout(bounds.join(','), `bounds are whole numbers that rise, from 1 to ${LARGEST_BOUND}`);
  }
  return [...bounds];
}

function badLayout(layout: string, advice: string): HeapError {
  return new HeapError('BAD_SETTING', `bad layout ${layout}: ${advice}`);
}
