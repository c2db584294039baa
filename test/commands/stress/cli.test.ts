import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import hdr from 'hdr-histogram-js';
import { beforeEach, describe, expect, test } from 'vitest';
import {
  file,
  folder,
  MIXED,
  start,
  stress,
  stressInChild,
  stressJson,
  stressVariant,
  VARIANTS,
} from '../../support/cli.js';
import { reuseWorkers, useWholeSampler } from '../../support/host.js';

beforeEach(reuseWorkers);

describe('stress', () => {
  test('counts every operation once, and hands over the share of frees asked for', async () => {
    useWholeSampler();
    const { report } = await stressJson([MIXED, '--threads', '3', '--rounds', '20', '--cross-free', '0.5']);
    expect(report).toMatchObject({ formatVersion: 1, ok: true, ops: 48_000, failures: [], skipped: [] });
    const latencies = Object.values(report.latencyNs);
    expect(latencies.map(({ count }) => count)).toEqual([18_000, 18_000, 12_000]);
    for (const { histogram, count, p50, p99, p999, max } of latencies) {
      expect(hdr.decodeFromCompressedBase64(histogram).totalCount).toBe(count);
      expect(p50 <= p99 && p99 <= p999 && p999 <= max).toBe(true);
    }
    expect(report.passes.checked.crossFrees / 18_000).toBeCloseTo(0.5, 1);
    const { low, high } = report.opsPerSecondInterval;
    expect([0 < low, low < report.opsPerSecond, report.opsPerSecond < high]).toEqual([true, true, true]);
    expect(report.peakLiveBytes).toBeGreaterThanOrEqual(report.traces[0].peakLiveBytes);
  });

  test('the warm-up hides no stall', async () => {
    useWholeSampler();
    const args = [MIXED, '--threads', '1', '--heap-size', '64MiB'];
    expect((await stressVariant('stallsEarly', args)).report.coldMaxNs.malloc).toBeGreaterThan(190e6);
    expect((await stressVariant('stallsInWarmUp', args)).report.notes.join()).toMatch(/stalled for [\d.]+ s/);
  });

  test('runs whole rounds for a duration', async () => {
    const { report } = await stressJson([MIXED, '--duration', '300ms']);
    expect(report.passes.checked.seconds).toBeGreaterThanOrEqual(0.3);
    expect(report.ops % 800).toBe(0);
  });

  test('fits the report of a passing run on one screen', async () => {
    const { code, stdout } = await stress([MIXED, '--threads', '8', '--no-thread-cache']);
    const lines = stdout.split('\n');
    expect([code, lines[0]]).toEqual([0, 'PASS  6,400 operations, every byte checked']);
    // Only these two notes depend on the other tests' use of the cores. Any other note counts.
    const onLoad = /^Note: (Other processes had.*?machine|The speed did not settle.*?figure)\.\n/gms;
    expect(stdout.replace(onLoad, '').split('\n').length).toBeLessThan(24);
    expect(Math.max(...lines.map((line) => line.length))).toBeLessThanOrEqual(80);
  });

  test('shows a failure with its bytes and its command, and still writes the JSON', async () => {
    const json = join(folder, 'failed.json');
    const args = [MIXED, '--allocator', VARIANTS, '--json', json, '--seed', '5'];
    const { code, stdout } = await stress(args, { VARIANT: 'reallocShifts' });
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /mixed\.rep:2.*address +0x.*expected +\w\w.*found +\w\w.* --allocator .*--seed 5/s,
    );
    expect(JSON.parse(readFileSync(json, 'utf8')).ok).toBe(false);
    expect(readdirSync(folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
  });

  test("keeps an allocator's output off stdout, and its escape codes off the terminal", async () => {
    // Without reuse, the small heap limits the timed rounds.
    const args = [MIXED, '--threads', '1', '--allocator', VARIANTS, '--heap-size', '4MiB', '--json', '-'];
    const { stdout, stderr } = await stressInChild(args, { VARIANT: 'chattyBump' });
    expect(JSON.parse(stdout).ok).toBe(true);
    expect(stderr).toContain('hello from the allocator');
    expect((await stressVariant('checkComplains')).stderr).toContain('\\x1b[31mcycle');
  });

  test('skips a trace that cannot fit', async () => {
    const { report, stderr } = await stressJson([MIXED, file('huge.rep', 'a 0 36000000000')]);
    expect(report).toMatchObject({ ok: true, ops: 1600, skipped: [{ name: 'huge.rep' }] });
    expect(stderr).toMatch(/needs .* GiB.*4 GiB/);
  });

  test.skipIf(process.platform === 'win32')('stops on Ctrl-C', async () => {
    const args = [MIXED, '--threads', '2', '--duration', '1h', '--allocator', VARIANTS];
    const { child, done } = start(args, { VARIANT: 'chatty' });
    child.stderr.once('data', () => child.kill('SIGINT'));
    expect((await done).code).toBe(130);
  });

  test.each([
    [['--threads', '257'], '1 to 256'],
    [['--threads'], 'threads'],
    [['--rounds', '1.5'], 'whole number'],
    [['--rounds', '2', '--duration', '1s'], 'not both'],
    [['--timeout', 'soon'], 'such as 500ms'],
    [['--cross-free', '-1'], '0 to 1'],
    [['--scenario', 'chrun'], 'churn, limits, calls, kill or all'],
    [['--align', '4'], '8 or 16'],
    [['--heap-size', '5GiB'], '4GiB'],
    [['--heap-size', '16KiB'], 'no trace fits'],
    [['--layout', 'bogus'], 'bogus'],
    [['--thraeds', '2'], 'thraeds'],
    [['--allocator', 'bogus'], 'choose shared'],
    [['--allocator', 'shared:fit=best'], 'no option'],
    [['--allocator', './absent.mjs'], 'no such file'],
    [['--allocator', file('half.mjs', 'export function create() {}')], 'must export attach()'],
    [['--allocator', file('broken.mjs', 'export {{')], 'SyntaxError'],
    [['--allocator', VARIANTS], 'free()'],
    [['--json', join(folder, 'absent', 'r.json')], 'folder does not exist'],
    [['--json', folder], 'is a folder'],
  ])('refuses %j', async (args, cause) => {
    const { code, stdout, stderr } = await stress([MIXED, ...args], { VARIANT: 'noFree' });
    expect([code, stdout]).toEqual([2, '']);
    expect(stderr).toContain(cause);
    expect(stderr).not.toMatch(/\n\s+at /);
  });
});
