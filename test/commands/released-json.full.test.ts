// A program that reads the JSON of a released version must find the same keys, with the same types, in the current one.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { folder, MIXED, stress, stressInChild, VARIANTS } from '../support/cli.js';
import { fixture } from '../support/paths.js';
import { reuseWorkers } from '../support/reuse-workers.js';

const COMMANDS = {
  stress: '--threads 2',
  score: 'score',
  layouts: 'layouts --layout single --layout 64,512 --threads 2 --repeats 2 --duration 20ms',
  gate: 'gate --repeatable-only --threads 2 --against explicit',
  explore: 'explore --schedules 5',
  info: 'trace info',
};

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
  'gate-data-lost': ['gate --threads 1 --allocator variants --against bump', { VARIANT: 'reallocShifts' }],
  'gate-regressed': ['gate --repeatable-only --threads 1 --allocator bump --against explicit', {}],
  'explore-race': ['explore --allocator races --seed 1 --save saved', { FAULT: 'bump' }],
};

const releasedReport = (name) => JSON.parse(readFileSync(fixture(`formats/report-${name}-1.json`), 'utf8'));

/** The type at each path. Where a value is null or a list is empty, there is nothing to hold it to. */
function typesIn(value, path = '', types = new Map()) {
  types.set(path, value === null ? (types.get(path) ?? null) : typeof value);
  if (value === null || typeof value !== 'object') return types;
  for (const [key, inner] of Object.entries(value))
    typesIn(inner, Array.isArray(value) ? `${path}[]` : `${path}.${key}`, types);
  return types;
}

function brokenPaths(released, current) {
  const now = typesIn(current);
  const holds = (path, type) => now.has(path) && (type === null || [null, type].includes(now.get(path)));
  // Warnings and notes depend on the machine.
  const isRemark = (path) => /^\.(warnings|notes)\[\]/.test(path);
  return [...typesIn(released)]
    .filter(([path, type]) => !holds(path, type) && !isRemark(path))
    .map(([path]) => path);
}

// These are also the tests that run every command through the built program.
test.each(Object.entries(COMMANDS))('the %s report keeps the keys of version 1', async (name, command) => {
  const run = await stressInChild([...command.split(' '), fixture('formats/baseline-1.rep'), '--json', '-']);
  expect(brokenPaths(releasedReport(name), JSON.parse(run.stdout))).toEqual([]);
});

test.each(Object.keys(FAILING_RUNS))(
  'the report of a failing run, %s, keeps the keys of version 1',
  async (name) => {
    const [command, env] = FAILING_RUNS[name];
    const args = [...command.split(' ').map((word) => PATHS[word] ?? word), MIXED, '--json', '-'];
    if (!command.startsWith('explore')) reuseWorkers();
    const { code, stdout } = await (env.NODE_OPTIONS ? stressInChild : stress)(args, env);
    expect([code, releasedReport(name).ok]).toEqual([1, false]);
    expect(brokenPaths(releasedReport(name), JSON.parse(stdout))).toEqual([]);
  },
);

test('a key that is gone, or has another type, is found', () => {
  const released = { ok: true, locks: [{ name: 'a', waitNs: 1 }] };
  expect(brokenPaths(released, { ok: 1, locks: [{ name: 'b' }], added: 1 })).toEqual([
    '.ok',
    '.locks[].waitNs',
  ]);
});
