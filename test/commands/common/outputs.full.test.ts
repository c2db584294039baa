import { mkdirSync, mkdtempSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { file, folder, MIXED, stress } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';
import { expectToFit40Columns, readMarkdown, readXml } from '../../support/report-readers.js';
import { ODD_NAME, RUNS, sampleRun } from '../../support/sample-runs.js';

beforeEach(reuseWorkers);

test.each(Object.keys(RUNS))('%s: Markdown and JUnit agree with the result', async (name) => {
  const { read } = await sampleRun(name);
  const { ok, failures } = JSON.parse(read('json'));
  const { texts, structure } = readMarkdown(read('markdown'));
  expect(texts[0]).toContain(ok ? 'PASS' : 'FAIL');
  expect(texts.join('\n')).toContain(ODD_NAME);
  expect(structure).not.toContain('html_inline');
  expect(texts.join('\n')).not.toMatch(/NaN|undefined|Infinity/);

  const all = readXml(read('junit'));
  expect(all('failure').length === 0).toBe(ok);
  expect(all('testsuites')[0]).toMatchObject({
    tests: `${all('testcase').length}`,
    failures: `${all('failure').length}`,
  });
  for (const { message } of failures) {
    expect(
      all('failure')
        .map(({ text }) => text)
        .join(),
    ).toContain(message);
    expect(texts.join('\n')).toContain(message);
  }
  if (name === 'failed stress') expect(all('failure')[0].parent.name).toBe(ODD_NAME);
});

test.each(['stress', 'score', 'layouts'])('%s: the terminal report fits 40 columns', async (name) => {
  expectToFit40Columns(await sampleRun(name));
});

describe('--hgrm', () => {
  test('has the percentile distribution of each kind of call, even one that was never made', async () => {
    const out = join(folder, 'new', 'deep');
    const run = await stress([
      ...['--threads', '1', '--allocator', 'bump', '--heap-size', '64KiB'],
      '--json',
      '-',
      '--hgrm',
      out,
      file('few.rep', 'a 0 8\na 1 9\nf 0\nf 1'),
    ]);
    for (const [call, { count, max }] of Object.entries(JSON.parse(run.stdout).latencyNs)) {
      const text = readFileSync(join(out, `${call}.hgrm`), 'utf8');
      expect(text).toMatch(/^ +Value +Percentile TotalCount 1\/\(1-Percentile\)\n\n/);
      expect(text).toMatch(new RegExp(`#\\[Max += +${max}\\.000, Total count += +${count}\\]`));
      expect(text).not.toContain('NaN');
      if (count > 0) expect(text).toMatch(new RegExp(`${max}\\.000 1\\.0{12} +${count}\\n#`));
    }
  });

  test('has a file for each measurement of a sweep', async () => {
    const names = readdirSync((await sampleRun('layouts')).path('hgrm'));
    expect(names).toHaveLength(2 * 3 * 3);
    expect(names).toEqual(expect.arrayContaining(['pow2-t1-free.hgrm', 'tlsf_4-t2-uncached-malloc.hgrm']));
  });
});

test('when a report goes to stdout, the terminal report goes to stderr', async () => {
  const { stdout, stderr } = await stress(['score', '--junit', '-', MIXED]);
  expect(readXml(stdout)('testcase')).toHaveLength(1);
  expect(stderr).toContain('Perf index');
});

test('the heap profile agrees with the peaks', async () => {
  const { heapProfile, peakLiveBytes, peakHeapBytes } = JSON.parse((await sampleRun('stress')).read('json'));
  expect(Math.max(...heapProfile.timeline.map(({ liveBytes }) => liveBytes))).toBe(peakLiveBytes);
  expect(heapProfile.timeline.at(-1).heapBytes).toBeGreaterThanOrEqual(peakLiveBytes);
  expect(heapProfile.timeline.at(-1).heapBytes).toBeLessThanOrEqual(peakHeapBytes);
});

test.each([
  [['--json', '@.rep', MIXED], 'trace'],
  [['gate', '--save', '@.rep', MIXED], 'trace'],
  [['trace', 'info', '--json', '@.rep', MIXED], 'trace'],
  [['score', '--markdown', '@.txt', '-f', '@.txt'], 'trace'],
  [['--html', '@.mjs', '--allocator', '@.mjs'], 'allocator'],
])('%j would overwrite the %s, and is refused', async (words, what) => {
  const args = words.map((word) => (word[0] === '@' ? file(`precious${word.slice(1)}`, 'a 0 8\n') : word));
  expect(await stress(args)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`overwrite the ${what}`),
  });
  expect(
    readFileSync(
      args.find((word) => word.includes('precious')),
      'utf8',
    ),
  ).toBe('a 0 8\n');
});

test.each([
  ['--html @missing/r.html', 'its folder does not exist'],
  ['--markdown @sub', 'it is a folder'],
  ['--hgrm @kept', 'it is not a folder'],
  ['--hgrm @kept/below', 'not a folder'],
  ['--hgrm -', 'needs a folder'],
  ['--html - --junit -', 'only one report'],
  ['--hgrm @new/deep --junit @missing/r.xml', 'its folder does not exist'],
  ['--html @r --junit @r', 'would both use'],
  ['--json @sub/r --markdown @link/r', 'would both use'],
  ['--html @r --hgrm @r', 'would both use'],
  ['--html @r --hgrm @r/below', 'would both use'],
  ['--html @sub/free.hgrm --hgrm @sub', 'would both use'],
])('%s is refused before the run, and leaves nothing', async (flags, cause) => {
  const out = mkdtempSync(join(folder, 'refused-'));
  mkdirSync(join(out, 'sub'));
  symlinkSync(join(out, 'sub'), join(out, 'link'), 'junction');
  writeFileSync(join(out, 'kept'), 'kept');
  const args = flags.split(' ').map((word) => (word[0] === '@' ? join(out, word.slice(1)) : word));
  const run = await stress([...args, MIXED]);
  expect(run).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
  expect(readdirSync(out, { recursive: true }).sort()).toEqual(['kept', 'link', 'sub']);
});
