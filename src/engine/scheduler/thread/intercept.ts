// Replaces `Atomics`, the typed arrays, `Math.random` and the clocks in this worker, so that a schedule can
// control them. `intercept` must run before any allocator is imported.

import { syncBuiltinESMExports } from 'node:module';
import { Random, seedMathRandom } from '../../../util/random.js';
import { interceptViews, nativeOf } from './views.js';

export const METHODS = [
  'load',
  'store',
  'add',
  'sub',
  'and',
  'or',
  'xor',
  'exchange',
  'compareExchange',
  'wait',
  'notify',
] as const;
export type Method = (typeof METHODS)[number];
export type View = Int32Array | BigInt64Array;
export type Native = (view: View, index: number, first?: unknown, second?: unknown) => unknown;

export interface AtomicCall {
  readonly method: Method;
  readonly native: Native;
  readonly view: View;
  readonly index: number;
  readonly first: unknown;
  readonly second: unknown;
}

/** Each reading advances the simulated clock by a microsecond, so that a loop that waits for a time ends. */
const TICK_MS = 0.001;
const EPOCH_MS = 1_700_000_000_000;

let isIntercepted = false;
let handler: ((call: AtomicCall) => unknown) | undefined;
let clockMs: Float64Array = new Float64Array(1);

/** Sends all later `Atomics` calls to `next`. With undefined, they go to the real functions. */
export function routeAtomics(next: typeof handler): void {
  handler = next;
}

export function fixRandomAndClock(
  seed: number,
  thread: number,
  clock: Float64Array = new Float64Array(1),
): void {
  seedMathRandom(new Random(~seed, 256 + thread));
  clockMs = clock;
}

/** Runs `action` without interception. The scheduler needs that for its own atomics. */
export function withRealAtomics<Result>(action: () => Result): Result {
  const current = handler;
  handler = undefined;
  try {
    return action();
  } finally {
    handler = current;
  }
}

function interceptAtomic(method: Method): void {
  const native = Atomics[method] as Native;
  const wrapper: Native = (given, index, first, second) => {
    const view = nativeOf(given);
    const current = handler;
    if (!current || !ArrayBuffer.isView(view)) return native(view, index, first, second);
    return withRealAtomics(() => current({ method, native, view, index, first, second }));
  };
  Object.assign(Atomics, { [method]: wrapper });
}

function now(): number {
  clockMs[0] += TICK_MS;
  return clockMs[0];
}

function hrtime([seconds, nanoseconds] = [0, 0]): [number, number] {
  const elapsed = Math.round(now() * 1e6) - seconds * 1e9 - nanoseconds;
  return [Math.floor(elapsed / 1e9), elapsed % 1e9];
}

export function intercept(): void {
  if (isIntercepted) return;
  isIntercepted = true;
  for (const method of METHODS) interceptAtomic(method);
  interceptViews();
  seedMathRandom(new Random(0, 0));
  Date.now = () => EPOCH_MS + Math.floor(now());
  performance.now = now;
  process.hrtime = Object.assign(hrtime, { bigint: () => BigInt(Math.round(now() * 1e6)) });
  syncBuiltinESMExports();
}
