import { afterEach, beforeEach, vi } from 'vitest';
import { ReplayCandidate } from '../../dist/engine/measure/replay-candidate.js';
import { Coordinator } from '../../dist/engine/workers/coordinator.js';
import { releaseOldHeaps } from '../fixtures/threads/release-heaps.mjs';

const SLICE_MS = 1;
const { step } = Coordinator.prototype;
const { start } = ReplayCandidate;
let spies = [];

// No test judges a speed, so runs in this process get short slices and a short warm-up. A child process does not.
beforeEach(() => {
  spies = [
    vi.spyOn(Coordinator.prototype, 'step').mockImplementation(function (next) {
      return step.call(this, { ...next, ms: SLICE_MS });
    }),
    vi
      .spyOn(ReplayCandidate, 'start')
      .mockImplementation(async (...args) => Object.assign(await start(...args), { warmUpOps: 0 })),
  ];
});

afterEach(() => {
  for (const spy of spies) spy.mockRestore();
  releaseOldHeaps();
});
