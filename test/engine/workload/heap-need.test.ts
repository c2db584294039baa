import { expect, test } from 'vitest';
import { parseAllocator } from '../../../dist/allocators/registry.js';
import { blowUpWarning } from '../../../dist/engine/checks/blow-up.js';
import { planWorkload } from '../../../dist/engine/workload/plan.js';
import { TraceBuilder } from '../../../dist/trace/builder.js';
import { ALIGNED, MALLOC, PLAIN } from '../../../dist/trace/trace.js';

const MiB = 2 ** 20;

function planOf(form) {
  const builder = new TraceBuilder('small.rep');
  for (let id = 0; id < 5120; id++) builder.add(MALLOC, id, 0, 64, id + 1, form);
  const workload = planWorkload([builder.finish()], { threads: 1, rounds: 1, onSkip() {} });
  return { workload, threads: 1, allocator: parseAllocator('shared', {}, () => {}) };
}

test('the padding of aligned blocks is needed, and is no blow-up', () => {
  const [aligned, plain] = [ALIGNED + 12, PLAIN].map(planOf);
  expect(aligned.workload.worstCaseBytes).toBeGreaterThan(20 * MiB);
  expect(plain.workload.worstCaseBytes).toBeLessThan(MiB);
  expect(blowUpWarning(20 * MiB, 5120 * 64, aligned)).toBeUndefined();
  expect(blowUpWarning(20 * MiB, 5120 * 64, plain)).toContain('heap blow-up');
});
