import { afterEach, vi } from 'vitest';
import { runExplore } from '../../dist/index.js';
import { file } from './cli.js';
import { fixture } from './paths.js';

export const TINY = file('tiny.rep', 'a 0 24\nf 0\n');

afterEach(() => vi.unstubAllEnvs());

/** Explores one of the allocators in fixtures/allocators/races, with the fault that `fault` names. */
export function explore(style, fault, options = {}) {
  vi.stubEnv('FAULT', fault);
  const allocator = fixture(`allocators/races/${style}.mjs`);
  return runExplore({
    allocator,
    traces: [TINY],
    seed: 1,
    heapSize: 2 ** 20,
    schedules: 3000,
    ...options,
  });
}

/** Stops the clock that limits shrinking, so that it gets equally far on a slow machine and on a fast one. */
export function withoutTimeLimit(run) {
  vi.useFakeTimers({ toFake: ['performance'] });
  return run().finally(() => vi.useRealTimers());
}
