import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { file, folder, MIXED, start, stress, stressJson } from '../../support/cli.js';
import { noCc, plantedLibrary } from '../../support/native.js';
import { pipelineTrace, threadedTrace } from '../../support/threaded-traces.js';

const SHORT = file('native-short.rep', 'a 0 10\na 2 666\nf 0\nf 2\n');

/** The processes that have this library among their arguments, apart from heapstress itself. */
function driversOf(library) {
  const all = execFileSync('ps', ['-eo', 'args'], { encoding: 'utf8' }).split('\n');
  return all.filter((line) => line.includes(`driver run ${library}`));
}

describe.skipIf(noCc)('a native library', () => {
  let library = '';
  beforeAll(() => {
    library = plantedLibrary('libplanted.so');
  });

  test('that deadlocks is ended at --timeout', async () => {
    const { report } = await stressJson([
      '--allocator',
      `${library}:FAULT=deadlock`,
      '--threads',
      '1',
      '--timeout',
      '1s',
      SHORT,
    ]);
    expect(report.failures).toMatchObject([
      { kind: 'hang', thread: 0, line: 2, output: expect.stringMatching(/^pid/) },
    ]);
    expect(driversOf(library)).toEqual([]);
  });

  test('that stops its whole process is ended at --timeout', async () => {
    const { report } = await stressJson(['--allocator', `${library}:FAULT=stop`, '--timeout', '1s', SHORT]);
    expect(report.failures[0].kind).toBe('hang');
    expect(driversOf(library)).toEqual([]);
  });

  test('whose realloc copies the new size gets a warning', async () => {
    const warningsWith = async (fault) =>
      (
        await stressJson(['--allocator', `${library}:FAULT=${fault}`, '--scenario', 'limits'])
      ).report.warnings.join();
    expect(await warningsWith('overread')).toMatch(/realloc\(0x\w+, \d+\) read past the end/);
    expect(await warningsWith('none')).not.toContain('read past');
  });

  test('that takes ever more memory is stopped', async () => {
    const { report } = await stressJson([
      '--allocator',
      `${library}:FAULT=runaway`,
      '--heap-size',
      '64MiB',
      SHORT,
    ]);
    expect(report.failures).toMatchObject([
      { kind: 'leak', message: expect.stringContaining('limit of 128 MiB') },
    ]);
  });

  test.each(['SIGINT', 'SIGKILL'])('does not outlive a command that %s ends', async (signal) => {
    const { child, done } = start(['--allocator', `${library}:FAULT=deadlock`, SHORT]);
    await vi.waitFor(() => expect(driversOf(library)).toHaveLength(1), { timeout: 60_000 });
    child.kill(signal);
    await done;
    await vi.waitFor(() => expect(driversOf(library)).toEqual([]), { timeout: 10_000 });
  });

  test.each([
    [[], 3, 2000],
    [['--threads', '2', '--rounds', '3'], 2, 6000],
    [['--threads', '7', MIXED], 7, 2 * 2000 + 7 * 800],
  ])('replays a recorded trace on its own threads: %#', async (args, threads, ops) => {
    const trace = file('recorded.rep', threadedTrace(1, { ending: 5 }));
    const { stdout } = await stress(['--allocator', 'system', '--json', '-', trace, ...args]);
    expect(JSON.parse(stdout)).toMatchObject({ ok: true, ops, config: { threads } });
  });

  test('keeps a producer near its consumer, for as long as --duration says', async () => {
    const { report } = await stressJson([
      '--allocator',
      'system',
      '--duration',
      '300ms',
      file('large.rep', pipelineTrace(300, 65536)),
    ]);
    expect([report.ok, report.ops % 600]).toEqual([true, 0]);
    expect(report.peakLiveBytes).toBeLessThanOrEqual(2 * 65536 + 2 * 2 ** 20);
  });

  test('shares a table with two settings of glibc, an allocator in JavaScript, and one that fails', async () => {
    // glibc returns these blocks to the system, unless it is told to keep its pages.
    const ids = Array.from({ length: 16 }, (_, id) => id);
    const trace = file(
      'held.rep',
      [...ids.map((id) => `a ${id} 1048576`), ...ids.map((id) => `f ${id}`), 'a 0 666'].join('\n'),
    );
    const keeping = 'glibc:MALLOC_MMAP_MAX_=0,MALLOC_TRIM_THRESHOLD_=1000000000';
    const names = ['glibc', keeping, 'shared', `${library}:FAULT=abort`].flatMap((name) => [
      '--allocator',
      name,
    ]);
    const html = join(folder, 'native.html');
    const length = ['--threads', '1', '--repeats', '2', '--duration', '10ms'];
    const { code, stdout, stderr } = await stress([
      'compare',
      ...names,
      ...length,
      '--html',
      html,
      '--json',
      '-',
      trace,
    ]);
    const { results, failures } = JSON.parse(stdout);
    const mebibytes = (bytes) => bytes && Math.floor(bytes / 2 ** 20);
    expect(results.map((one) => [one.peakHeapBytes, one.heldBytes].map(mebibytes))).toEqual([
      [16, 0],
      [16, 16],
      [16, null],
    ]);
    expect([code, failures]).toMatchObject([1, [{ kind: 'crash' }]]);
    expect(stderr).toMatch(/p50 +p99 +p99\.9 +peak +held.*\* is not resident/s);
    expect(readFileSync(html, 'utf8')).toMatch(/Memory over time.*<svg/s);
  });
});
