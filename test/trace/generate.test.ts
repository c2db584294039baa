import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { generateTrace, TRACE_PATTERNS } from '../../dist/trace/generate/index.js';
import { loadTraces } from '../../dist/trace/load.js';
import { FREE } from '../../dist/trace/trace.js';
import { formatRep } from '../../dist/trace/write.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

test('the script makes the synthetic traces again, byte for byte', () => {
  const folder = mkdtempSync(join(tmpdir(), 'heapstress-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  execFileSync(process.execPath, [join(root, 'build', 'make-traces.js'), folder]);
  expect(readdirSync(folder)).toHaveLength(TRACE_PATTERNS.size);
  for (const name of readdirSync(folder)) {
    expect(readFileSync(join(folder, name)).equals(readFileSync(join(root, 'traces', name))), name).toBe(
      true,
    );
  }
});

test('the packaged traces load by default, with no warning, and keep to their budget', async () => {
  const traces = await loadTraces([], expect.unreachable);
  const recorded = traces.filter(({ name }) => !TRACE_PATTERNS.has(name.replace('.rep', '')));
  expect(recorded.map(({ name }) => name)).toEqual(['bash.rep', 'git.rep', 'perl.rep', 'sqlite3.rep']);
  expect(sum(traces.map((trace) => trace.ops))).toBeLessThan(175_000);
  expect(Math.min(...traces.map((trace) => trace.ops))).toBeGreaterThanOrEqual(4000);
  expect(sum(traces.map((trace) => trace.requestedBytes))).toBeLessThan(100e6);
  expect(sum(traces.map((trace) => statSync(join(root, 'traces', trace.name)).size))).toBeLessThan(3e6);
});

test.each([...TRACE_PATTERNS.keys()])('%s keeps to its options and frees everything', (name) => {
  const size = fc.oneof(fc.integer({ min: 1, max: 64 }), fc.integer({ min: 1, max: 2 ** 30 }));
  const property = fc.property(
    fc.maxSafeNat(),
    fc.integer({ min: 2, max: 5000 }),
    size,
    size,
    (seed, ops, a, b) => {
      const [minSize, maxSize] = [Math.min(a, b), Math.max(a, b)];
      const trace = generateTrace(name, { seed, ops, minSize, maxSize });
      expect([ops - 1, ops]).toContain(trace.ops);
      const live = new Set();
      trace.slots.forEach((slot, op) => {
        if (trace.kinds[op] === FREE) live.delete(slot);
        else live.add(slot);
      });
      expect(live.size).toBe(0);
      expect(trace.slots).not.toContain(0);
      const sizes = trace.sizes.filter((_, op) => trace.kinds[op] !== FREE);
      expect(sizes.every((bytes) => bytes >= minSize && bytes <= maxSize)).toBe(true);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 25 });
  expect(formatRep(generateTrace(name, { seed: 2 })) === formatRep(generateTrace(name))).toBe(false);
});

test.each([
  ['nope', {}, /unknown workload "nope"/],
  ['tiny', { ops: 1 }, /number of operations/],
  ['tiny', { seed: 0.5 }, /seed/],
  ['tiny', { minSize: 9, maxSize: 8 }, /smallest size/],
  ['tiny', { maxSize: 0 }, /largest size/],
])('%s with %j is refused', (name, options, message) => {
  expect(() => generateTrace(name, options)).toThrow(message);
});
