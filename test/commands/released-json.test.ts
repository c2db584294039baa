// A program that reads a released report must find each of its keys, with the same type, in today's.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { stressInChild } from '../support/cli.js';

const fixture = (name) => fileURLToPath(new URL(`../fixtures/formats/${name}`, import.meta.url));

const COMMANDS = {
  stress: '--threads 2',
  score: 'score',
  layouts: 'layouts --layout single --layout 64,512 --threads 2 --repeats 2 --duration 20ms',
  gate: 'gate --repeatable-only --threads 2 --against explicit',
  explore: 'explore --schedules 5',
};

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

test.concurrent.each(Object.keys(COMMANDS))('the %s report keeps the keys of version 1', async (name) => {
  const { stdout } = await stressInChild([
    ...COMMANDS[name].split(' '),
    fixture('baseline-1.rep'),
    '--json',
    '-',
  ]);
  const released = JSON.parse(readFileSync(fixture(`report-${name}-1.json`), 'utf8'));
  expect(brokenPaths(released, JSON.parse(stdout))).toEqual([]);
});

test('a key that is gone, or has another type, is found', () => {
  const released = { ok: true, locks: [{ name: 'a', waitNs: 1 }] };
  expect(brokenPaths(released, { ok: 1, locks: [{ name: 'b' }], added: 1 })).toEqual([
    '.ok',
    '.locks[].waitNs',
  ]);
});
