// A program that reads the JSON of a released version must find the same keys, with the same types, in the current one.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { folder, MIXED, stress, stressInChild, VARIANTS } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';
import { fixture } from '../support/paths.js';
import { expectToFit40Columns } from '../support/report-readers.js';

const COMMANDS = {
  stress: '--threads 2',
  score: 'score',
  layouts: 'layouts --layout single --layout 64,512 --threads 2 --repeats 2 --duration 20ms',
  compare: 'compare --allocator shared --allocator explicit --threads 2 --repeats 2 --duration 20ms',
  'gate-passed': 'gate --repeatable-only --threads 2 --allocator bump --against bump',
  explore: 'explore --schedules 5',
  info: 'trace info',
};

const TRACE = fixture('formats/baseline-1.rep');

const PATHS = {
  variants: VARIANTS,
  races: fixture('allocators/races/classes.mjs'),
  saved: join(folder, 'saved.json'),
};
const BREAK_LAYOUT = `--import=${pathToFileURL(fixture('allocators/break-single-layout.mjs'))}`;

/** For each failing run: its arguments, and the environment that plants its fault. */
const FAILING_RUNS = {
  'stress-data-lost': ['--threads 1 --allocator variants', { VARIANT: 'reallocShifts' }],
  'stress-overlap': ['--threads 1 --allocator variants', { VARIANT: 'sameBlockTwice' }],
  'stress-exception': ['--threads 1 --allocator variants', { VARIANT: 'throws' }],
  'score-data-lost': ['score --allocator variants', { VARIANT: 'reallocShifts' }],
  'layouts-exception': [
    'layouts --layout single --threads 1',
    { NODE_OPTIONS: BREAK_LAYOUT, FAULT: 'throws' },
  ],
  'compare-data-lost': ['compare --allocator variants --threads 1', { VARIANT: 'reallocShifts' }],
  'gate-data-lost': ['gate --threads 1 --allocator variants --against bump', { VARIANT: 'reallocShifts' }],
  'gate-regressed': ['gate --repeatable-only --threads 1 --allocator bump --against explicit', {}],
  'explore-race': ['explore --allocator races --seed 1 --save saved', { FAULT: 'bump' }],
};

/** The report of the first release that had the command, and that of the latest release. */
const releasedReports = (name) =>
  [`formats/report-${name}-1.json`, `released/${name}.json`]
    .map(fixture)
    .filter(existsSync)
    .map((path) => JSON.parse(readFileSync(path, 'utf8')));

/** Documented as null when a run happens to measure nothing, such as no wait for a lock. */
const NULL_BY_CHANCE = /\.(hottestLock|hotBucket|saturation\w+(\.low|\.high)?)$/;
/** Warnings and notes depend on the machine. */
const REMARK = /^\.(warnings|notes)\[\]/;

/** The types that occur at each path. */
function typesIn(value, path = '', types = new Map()) {
  const type = value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
  types.set(path, new Set(types.get(path)).add(type));
  if (value === null || typeof value !== 'object') return types;
  for (const [key, inner] of Object.entries(value))
    typesIn(inner, Array.isArray(value) ? `${path}[]` : `${path}.${key}`, types);
  return types;
}

/** The paths that are gone, or have a type that they did not have. Null is a type like any other. */
function brokenPaths(released, current) {
  const now = typesIn(current);
  function holds(path, types) {
    if (!now.has(path)) return NULL_BY_CHANCE.test(path) && /\.(low|high)$/.test(path);
    const added = [...now.get(path)].filter((type) => !types.has(type));
    return added.every((type) => NULL_BY_CHANCE.test(path) && (type === 'null' || types.has('null')));
  }
  return [...typesIn(released)]
    .filter(([path, types]) => !holds(path, types) && !REMARK.test(path))
    .map(([path]) => path);
}

async function expectReleasedJson(name, command, trace, env, exitCode) {
  const json = join(folder, `${name}.json`);
  const args = [...command.split(' ').map((word) => PATHS[word] ?? word), trace, '--json', json];
  if (!command.startsWith('explore')) reuseWorkers();
  const run = await (env.NODE_OPTIONS ? stressInChild : stress)(args, env, { stdout: 40 });
  expect(run.code).toBe(exitCode);
  expect(releasedReports(name)).not.toEqual([]);
  const report = JSON.parse(readFileSync(json, 'utf8'));
  for (const released of releasedReports(name)) expect(brokenPaths(released, report)).toEqual([]);
  return run;
}

test.each(Object.entries(COMMANDS))(
  '%s passes, keeps its released keys, and fits 40 columns',
  async (name, command) => expectToFit40Columns(await expectReleasedJson(name, command, TRACE, {}, 0)),
);

test.each(Object.entries(FAILING_RUNS))('%s fails, and keeps its released keys', (name, [command, env]) =>
  expectReleasedJson(name, command, MIXED, env, 1),
);

test('a gate of two allocators with different locks keeps its released keys', () =>
  expectReleasedJson('gate', 'gate --repeatable-only --threads 2 --against explicit', TRACE, {}, 1));

test('a key that is gone, has another type or has become null is found', () => {
  const released = { ok: true, ops: 1, hottestLock: 'a', locks: [{ name: 'a', waitNs: 1 }] };
  const current = { ok: 1, ops: null, hottestLock: null, locks: [{ name: 'b' }], added: 1 };
  expect(brokenPaths(released, current)).toEqual(['.ok', '.ops', '.locks[].waitNs']);
});
