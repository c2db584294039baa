import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { InputError, runGate } from '../../../dist/index.js';
import { file, folder, MIXED, SOUND, VARIANTS } from '../../support/cli.js';
import { checkOf, editedCopy, GATED, gate, text } from '../../support/gate.js';
import { host, reuseWorkers, useAllocatorClock } from '../../support/host.js';
import { fixture } from '../../support/paths.js';

const BASELINE = join(folder, 'baseline.json');
const QUICK = ['--repeatable-only', '--allocator', GATED];

beforeEach(reuseWorkers);

beforeAll(async () => {
  expect((await gate([...QUICK, '--seed', '7', '--save', BASELINE, MIXED])).code).toBe(0);
});

test('a baseline of repeatable figures is the same file for any order of traces, and holds no path', async () => {
  const other = file('other.rep', 'a 0 64\nf 0\n');
  const [first, second] = ['first.json', 'second.json'].map((name) => join(folder, name));
  await gate(['--repeatable-only', '--save', first, MIXED, other]);
  await gate(['--repeatable-only', '--save', second, other, MIXED]);
  expect(text(first)).toBe(text(second));
  expect(JSON.parse(text(first)).traces[0].lockAcquisitions).toBeGreaterThan(0);
  expect(text(BASELINE)).not.toMatch(/[/\\]/);
});

test("an allocator whose file has moved passes, and runs with the baseline's seed", async () => {
  const moved = file('moved.mjs', `export * from '${pathToFileURL(GATED)}';`);
  const { code, report } = await gate([...QUICK, '--allocator', moved, '--baseline', BASELINE, MIXED]);
  expect([code, report.ok, report.config.seed]).toEqual([0, true, 7]);
  expect(checkOf(report, 'utilization')).toMatchObject({ change: 0, verdict: 'pass' });
});

test('padding fails and saves nothing, unless the limit allows it', async () => {
  const before = text(BASELINE);
  const args = [...QUICK, '--baseline', BASELINE, MIXED];
  const { code, stderr } = await gate([...args, '--save', BASELINE], { PADDING: '64' });
  expect([code, text(BASELINE)]).toEqual([1, before]);
  expect(stderr).toMatch(
    /FAIL {2}1 regression\n\S+\swastes\smore\smemory[\s\S]*mixed\.rep[\s\S]*No baseline was saved/,
  );
  expect((await gate([...args, '--max-utilization-loss', '50%'], { PADDING: '64' })).code).toBe(0);
});

test('an improvement passes, and suggests a new baseline', async () => {
  const worse = editedCopy(BASELINE, ({ traces }) =>
    Object.assign(traces[0], { heapBytes: 2 * traces[0].heapBytes }),
  );
  const { code, report } = await gate([...QUICK, '--baseline', worse, MIXED]);
  expect([code, report.verdict]).toEqual([0, 'improved']);
  expect(report.advice.join()).toContain('Save a new baseline');
});

test.each(['sameBlockTwice', 'threadsShareARegion', 'leak'])(
  '%s fails, and saves nothing',
  async (VARIANT) => {
    const path = join(folder, 'never.json');
    const { code, report } = await gate(['--allocator', VARIANTS, '--save', path, MIXED], { VARIANT });
    expect([code, existsSync(path)]).toEqual([1, false]);
    expect(report.checks).toMatchObject([{ metric: 'integrity', verdict: 'fail' }]);
  },
);

test('a baseline with timings holds samples of each sampled figure', async () => {
  const path = join(folder, 'timed.json');
  const { code } = await gate(['--allocator', 'explicit', '--max-time', '1ms', '--save', path, MIXED]);
  const { throughput, peakHeapBytes } = JSON.parse(text(path)).sampled.samples;
  expect([code, peakHeapBytes[0]]).toEqual([0, peakHeapBytes[1]]);
  expect([throughput, peakHeapBytes].map((samples) => samples.filter((sample) => sample > 0).length)).toEqual(
    [12, 2],
  );
});

const compare = (...args) => [...QUICK, '--baseline', BASELINE, MIXED, ...args];
const withEdit = (change) => compare('--baseline', editedCopy(BASELINE, change));

test.each([
  ['--threads was 2 and is now 3', () => compare('--threads', '3')],
  ['--seed was 7 and is now 8', () => compare('--seed', '8')],
  ['--allocator was module and is now shared', () => compare('--allocator', 'shared')],
  ['saved with --repeatable-only', () => compare('--no-repeatable-only')],
  ['trace extra.rep is not in the baseline', () => compare(file('extra.rep', 'a 0 8\n'))],
  [
    'trace mixed.rep has changed',
    () => withEdit(({ traces }) => Object.assign(traces[0], { hash: '0'.repeat(64) })),
  ],
  [
    'trace gone.rep is missing',
    () => withEdit(({ traces }) => traces.push({ ...traces[0], name: 'gone.rep' })),
  ],
  ['from a newer heapstress', () => withEdit((it) => Object.assign(it, { formatVersion: 4 }))],
  [
    'traces.0.heapBytes is wrong',
    () => withEdit(({ traces }) => Object.assign(traces[0], { heapBytes: -1 })),
  ],
  ...[
    ['heapBytes', 0],
    ['heapBytes', 100],
    ['heapBytes', 1e12],
    ['ops', 1],
    ['peakLiveBytes', 0],
  ].map(([key, value]) => [
    `damaged: traces.0.${key} is wrong (it must be`,
    () => withEdit(({ traces }) => Object.assign(traces[0], { [key]: value })),
  ]),
  ['work.perOp is wrong', () => withEdit(({ work }) => Object.assign(work, { perOp: 1e6 }))],
  ['work.perOp is wrong', () => withEdit(({ work }) => Object.assign(work.functions[0], { perOp: 0 }))],
  [
    'busiestLock.perOp is wrong',
    () => withEdit((it) => Object.assign(it, { busiestLock: { name: 'a', perOp: 0 } })),
  ],
  ...[
    ['peakHeapBytes', [1e12, 1e12]],
    ['throughput', [1e-9, 1]],
  ].map(([name, values]) => [
    `samples.${name} is wrong`,
    () =>
      withEdit((it) => {
        it.sampled = JSON.parse(text(fixture('formats/baseline-1.json'))).sampled;
        it.sampled.samples[name] = values;
      }),
  ]),
  ...['{"name": "app"}', '{"old": {"kind": "heapstress-baseline"}}', 'notes', 'null'].map((foreign) => [
    'which is not a baseline',
    () => compare('--save', file('foreign.json', foreign)),
  ]),
  ['settings is missing', () => withEdit((it) => delete it.settings)],
  ['it is not JSON', () => compare('--baseline', file('cut.json', text(BASELINE).slice(0, 99)))],
  ['is not a baseline', () => compare('--baseline', file('null.json', 'null'))],
  ['no such file', () => compare('--baseline', join(folder, 'absent.json'))],
  ['cannot write', () => compare('--save', join(folder, 'absent', 'new.json'))],
  ['would overwrite the baseline', () => compare('--json', BASELINE)],
  ['cannot run huge.rep', () => compare(file('huge.rep', 'a 0 4000000000\n'))],
  ['takes no --baseline', () => compare('--against', 'shared')],
  ['a percentage such as 10%', () => compare('--max-p99-growth', '10')],
  ['a percentage such as 0.5%', () => compare('--max-utilization-loss', '0.5')],
  ['give --save FILE', () => [MIXED]],
])('exit 2: %s', async (message, args) => {
  const { code, stderr } = await gate(args());
  expect(stderr).toContain(message);
  expect(code).toBe(2);
});

test('--save replaces a baseline that was cut short', async () => {
  const path = file('short.json', text(BASELINE).slice(0, 99));
  expect((await gate(compare('--save', path))).report.saved).toBe(true);
});

test('runGate returns the result, and rejects bad input', async () => {
  const options = { traces: [MIXED], threads: 2, allocator: GATED, baseline: BASELINE, repeatableOnly: true };
  expect(await runGate({ ...options, host })).toMatchObject({ ok: true, verdict: 'pass', saved: false });
  await expect(runGate({ ...options, limits: { throughput: 1 } })).rejects.toThrow(InputError);
});

test('the check of one trace and the count of work report progress from within a trace', async () => {
  const slow = file(
    'waiting.mjs',
    `import * as sound from '${pathToFileURL(SOUND)}';
    import { CLOCK_KEY, TICKS } from '${pathToFileURL(fixture('allocators/watchdog-clock.mjs'))}';
    import { getEnvironmentData } from 'node:worker_threads';
    export const { create } = sound;
    export function attach(buffer) {
      const [heap, clock] = [sound.unlocked(buffer), getEnvironmentData(CLOCK_KEY)];
      let calls = 0;
      const malloc = (size) => {
        // The second call goes on once the coordinator has had time to look at it.
        if (++calls === 2) for (const end = Atomics.load(clock, TICKS) + 4; Atomics.load(clock, TICKS) < end; );
        return heap.malloc(size);
      };
      return { ...heap, malloc };
    }`,
  );
  useAllocatorClock();
  const seen = [];
  await runGate({
    traces: [file('halves.rep', 'a 0 8\nf 0\na 1 8\nf 1\n')],
    allocator: slow,
    threads: 1,
    repeatableOnly: true,
    save: join(folder, 'waiting.json'),
    host,
    onProgress: (progress) => seen.push(progress),
  });
  for (const stage of ['repeatable', 'counting']) expect(seen).toContainEqual({ stage, fraction: 0.5 });
});
