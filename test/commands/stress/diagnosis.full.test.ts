import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { diagnose, verdictOn } from '../../../dist/commands/common/diagnosis/run.js';
import { runExplore, runGate, runStress } from '../../../dist/index.js';
import { listenToPhases } from '../../../dist/util/progress.js';
import { file, folder, MIXED, stress, VARIANTS } from '../../support/cli.js';
import { host, useDiagnosis } from '../../support/host.js';
import { noCc } from '../../support/native.js';
import { fixture } from '../../support/paths.js';
import { readXml } from '../../support/report-readers.js';

const ALLOCATOR = fixture('allocators/diagnosed.mjs');
const ONE_THREAD = 'fails on one thread too';
const RACE = 'only with threads, so probably a race';
const NO_RACE = 'only with threads, but not a race';
const USUAL = { allocator: ALLOCATOR, traces: [MIXED], threads: 4, seed: 1, host };
const ONE_BLOCK = file('one-block.rep', 'a 0 8\nf 0\n');

afterEach(() => vi.unstubAllEnvs());

async function failing(env, options = {}, run = runStress, diagnosisMs = undefined) {
  useDiagnosis(diagnosisMs);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const result = await run({ ...USUAL, ...options });
  expect(result.failures).not.toEqual([]);
  return result;
}

test.each([
  ['many-calls', 'checked', {}, ONE_THREAD],
  ['many-blocks', 'checked', { traces: [ONE_BLOCK] }, ONE_THREAD],
  ['late-hang', 'checked', { timeoutMs: 500 }, ONE_THREAD],
  // The checked pass makes 300,000 mallocs. The bare pass makes at least twice as many, however slow the machine is.
  ['very-many-calls', 'bare', { threads: 2, rounds: 300 }, ONE_THREAD],
  ['many-threads', 'checked', { threads: 2, scenarios: ['churn'] }, ONE_THREAD],
  ['cross-free', 'checked', { threads: 2 }, NO_RACE],
  ['cross-free', 'checked', { threads: 1, scenarios: ['producer-consumer'] }, NO_RACE],
])('%s in a %s pass is not called a race: %#', async (FAULT, pass, options, summary) => {
  const { diagnosis, failures } = await failing({ FAULT }, options);
  expect(failures[0].pass).toBe(pass);
  expect(diagnosis).toMatchObject({ summary, failure: 0, example: null, command: null });
});

test("behind the tester's lock, nothing is a race", async () => {
  const { diagnosis } = await failing({ FAULT: 'cross-free', LOCKED: '1' }, { threads: 2 });
  expect(diagnosis.summary).toBe(NO_RACE);
});

test.each([
  ['a leak', { kind: 'leak' }, 2],
  ['shrunk calls', { calls: ['malloc(8)'] }, 2],
  ['a run on one thread', {}, 1],
])('%s gets no diagnosis', async (_, failure, threads) => {
  useDiagnosis();
  const run = { settings: { threads, host }, failures: [{ kind: 'overlap', ...failure }], scenarios: [] };
  expect(await diagnose(run, {})).toBeNull();
});

test('a schedule of explore that needs two threads, but no switch inside a call, is no race', async () => {
  vi.stubEnv('FAULT', 'cross-free');
  const { failures } = await runExplore({
    allocator: ALLOCATOR,
    traces: [MIXED],
    seed: 1,
    heapSize: 2 ** 20,
  });
  expect(failures[0].shrunk.threads).toBe(2);
  expect(verdictOn(failures[0])).toBe('no-overlap');
});

test('a switch before the first atomic operation of a call is a race', () => {
  const actions = [
    [0, 'begins'],
    [1, 'returns 0x40'],
    [0, 'compareExchange(lock, 0, 1) → 0'],
    [0, 'returns 0x40'],
  ];
  expect(verdictOn({ steps: actions.map(([thread, action]) => ({ thread, action })) })).toBe('race');
});

test('a null on one thread too may come from a small pool', async () => {
  const { diagnosis } = await failing({}, { allocator: fixture('allocators/pool.mjs') });
  expect(diagnosis).toMatchObject({ summary: ONE_THREAD, explanation: expect.stringContaining('is a pool') });
});

test('every report shows a race, its schedule, and a command that finds it again', async () => {
  useDiagnosis();
  const formats = ['json', 'junit', 'markdown', 'html'];
  const outputs = formats.flatMap((format) => [`--${format}`, join(folder, `race.${format}`)]);
  const env = { FAULT: 'race', INIT_CWD: '.' };
  const args = ['--allocator', ALLOCATOR, '--threads', '2', '--seed', '1', MIXED, ...outputs];
  const { code, stdout } = await stress(args, env);
  const [json, junit, ...pages] = formats.map((format) =>
    readFileSync(join(folder, `race.${format}`), 'utf8'),
  );
  const { verdict, summary, example, command } = JSON.parse(json).diagnosis;
  expect({ code, verdict, summary }).toEqual({ code: 1, verdict: 'race', summary: RACE });
  for (const text of [stdout, readXml(junit)('failure')[0].text, ...pages])
    for (const part of [RACE, 'diagnosed.mjs:', '--schedules 1']) expect(text).toContain(part);

  const pasted = `${command} --json - --save '${join(folder, 'pasted.json')}'`;
  const again = spawnSync(pasted, { shell: true, env: { ...process.env, ...env }, encoding: 'utf8' });
  const { kind, message, original } = example;
  expect(JSON.parse(again.stdout).failures).toMatchObject([{ kind, message, original, isRace: true }]);
});

test.each([
  [{ FAULT: 'race' }, ALLOCATOR, RACE],
  [{ VARIANT: 'throws' }, VARIANTS, ONE_THREAD],
])('the gate does the same: %o', async (env, allocator, summary) => {
  const { diagnosis } = await failing(env, { allocator, threads: 2, against: 'bump' }, runGate);
  expect(diagnosis.summary).toBe(summary);
  expect(diagnosis.example !== null).toBe(summary === RACE);
});

test.skipIf(noCc)('a native race gets the command for its WebAssembly build', async () => {
  const allocator = file(
    'sleepy.c',
    `#include <stdlib.h>
    #include <unistd.h>
    static _Atomic int inside, calls;
    void *mm_malloc(size_t size) {
      if (inside++) abort();
      if (calls++ < 200) usleep(500);
      inside--;
      return malloc(size);
    }
    void mm_free(void *ptr) { free(ptr); }`,
  );
  const { diagnosis } = await failing({}, { allocator, threads: 2, native: true, threadSafe: true });
  expect(diagnosis).toMatchObject({ summary: RACE, example: null });
  expect(diagnosis.explanation).toContain('explore cannot run on native code');
  expect(diagnosis.command).toMatch(/ explore --allocator \S*sleepy\.c --thread-safe \S*mixed\.rep/);
});

test('when time runs out, it claims nothing, and the failure stands', async () => {
  const { ok, diagnosis } = await failing({ FAULT: 'late-hang' }, { timeoutMs: 500 }, runStress, 1);
  expect({ ok, verdict: diagnosis.verdict }).toEqual({ ok: false, verdict: 'unknown' });
});

test('it shows progress, and stops at an abort', async () => {
  const stop = new AbortController();
  listenToPhases((label) => label === 'diagnosing' && stop.abort(new Error('stopped')));
  const run = failing({ FAULT: 'race' }, { threads: 2, signal: stop.signal });
  await expect(run.finally(() => listenToPhases(undefined))).rejects.toThrow('stopped');
});
