import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { file, MIXED, stress, stressInChild, stressJson } from './cli.js';
import { projectPath } from './paths.js';

export const EXAMPLE = projectPath('docs/examples/mm.c');

const { HEAPSTRESS_CLANG, HEAPSTRESS_WASM_LD, CI } = process.env;
const works = (tool) => spawnSync(tool, ['--version']).status === 0;
/** For `describe.skipIf`. Under CI nothing is skipped, so a missing compiler fails there. */
export const noClang = !CI && ![HEAPSTRESS_CLANG || 'clang', HEAPSTRESS_WASM_LD || 'wasm-ld'].every(works);
export const noLlvm19 = !CI && !works('clang-19');
if (noClang) process.stderr.write('Skipping the tests of C allocators: install clang and lld\n');

/** The request for 666 bytes, on line 3, triggers the planted fault. */
export const SHORT = file('short.rep', 'a 0 10\na 1 100\na 2 666\nf 0\nr 1 200\nf 1\nf 2\n');

let files = 0;

/** A bump allocator. `fault` is on line 9, and `top` on line 6. */
export function planted(
  { fault = '', top = '', init = 'int mm_init(void) { return 0; }' },
  name = `mm${++files}.c`,
) {
  const headers = ['<assert.h>', '<stdbool.h>', '<stdlib.h>', '"mm.h"', '"memlib.h"'];
  return file(
    name,
    `${headers.map((header) => `#include ${header}`).join('\n')}
static int hurt; static volatile int zero; ${top}
${init}
void *mm_malloc(size_t size) {
  if (size == 666) { hurt = 1; ${fault}; }
  return mem_sbrk((size + 7) & ~7);
}
void mm_free(void *block) {}
`,
  );
}

async function scoreWith(runner, allocator, args = [SHORT], env = {}) {
  const json = file(`report${++files}.json`, 'null');
  const run = await runner(['score', '--json', json, '--allocator', allocator, ...args], env);
  return { ...run, report: JSON.parse(readFileSync(json, 'utf8')) };
}

export const score = (...args) => scoreWith(stress, ...args);
/** Its `stderr` also holds what the allocator and the compiler print. */
export const scoreInChild = (...args) => scoreWith(stressInChild, ...args);

export async function expectSound(allocator, args = [], warnings = []) {
  const scored = await scoreInChild(allocator, [MIXED, '--check-every', '7', ...args]);
  expect(scored.stderr.split('\n').filter(Boolean)).toEqual(
    warnings.map((words) => expect.stringContaining(words)),
  );
  expect(scored.report.failures).toEqual([]);
  const { report } = await stressJson(['--threads', '8', '--allocator', allocator, MIXED, ...args]);
  expect(report).toMatchObject({ failures: [], locks: [{ name: 'global' }] });
}

export async function expectRefusal(allocator, text, env = {}) {
  const { code, stderr } = await score(allocator, [SHORT], env);
  expect(stderr).toMatch(text);
  expect(code).toBe(2);
}
