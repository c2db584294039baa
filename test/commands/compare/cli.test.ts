import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, MIXED, stress, VARIANTS } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';

test('compare ranks the allocators that pass, although another fails', async () => {
  reuseWorkers();
  const [html, junit] = ['compare.html', 'compare.xml'].map((name) => join(folder, name));
  const allocators = ['shared', VARIANTS, 'bump'].flatMap((name) => ['--allocator', name]);
  const length = ['--threads', '1,2', '--repeats', '2', '--duration', '10ms', '--heap-size', '32MiB'];
  const reports = ['--json', '-', '--html', html, '--junit', junit];
  const { code, stdout, stderr } = await stress(['compare', ...allocators, ...length, ...reports, MIXED], {
    VARIANT: 'misaligned',
  });
  const report = JSON.parse(stdout);
  expect([code, report.allocators.map(({ ok }) => ok)]).toEqual([1, [true, false, true]]);
  expect(report.results.map(({ allocator, threads }) => `${allocator} ${threads}`)).toEqual([
    'shared 1',
    'shared 2',
    'bump 1',
    'bump 2',
  ]);
  for (const { opsPerSecond, peakHeapBytes, p99Ns } of report.results)
    expect(Math.min(opsPerSecond, peakHeapBytes, p99Ns)).toBeGreaterThan(0);
  // The tester puts one lock around `bump`, and each call takes it.
  const [shared, bump] = report.results.filter(({ threads }) => threads === 2).map(({ counted }) => counted);
  expect(bump).toMatchObject({ busiestLockPerOp: 1, collisionChance: 1, words: [{ name: 'global' }] });
  expect(shared.busiestLockPerOp).toSatisfy((perOp) => perOp > 0 && perOp < 0.5);
  expect(report.failures).toMatchObject([{ kind: 'misaligned', allocator: VARIANTS, threads: 1 }]);
  expect(stderr).toMatch(/variants\.mjs .*FAIL: misaligned.*Scaling/s);
  expect(readFileSync(html, 'utf8')).toMatch(/Throughput by threads.*<svg/s);
  expect(readFileSync(html, 'utf8')).toContain('title="global: 100 in 100 calls"');
  expect(readFileSync(junit, 'utf8')).toContain('tests="5" failures="1"');
});
