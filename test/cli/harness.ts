import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
export const SOUND = pathOf('../fixtures/allocators/sound.mjs');
export const VARIANTS = pathOf('../fixtures/allocators/variants.mjs');

export const folder = mkdtempSync(join(tmpdir(), 'heapstress-'));
afterAll(() => rmSync(folder, { recursive: true }));

export function file(name, text) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

/** 300 blocks of mixed sizes, 60 live at once; every third is reallocated twice. 800 operations. */
function mixedTrace() {
  const lines = [];
  for (let id = 0; id < 360; id++) {
    const size = 1 + ((id * 37) % 700);
    if (id < 300) lines.push(`a ${id} ${size}`);
    if (id < 300 && id % 3 === 0) lines.push(`r ${id} ${size * 2}`, `r ${id} ${size}`);
    if (id >= 60) lines.push(`f ${id - 60}`);
  }
  return lines.join('\n');
}
export const MIXED = file('mixed.rep', mixedTrace());

export function start(args, env = {}) {
  const child = spawn(process.execPath, [pathOf('../../dist/cli/main.js'), ...args], {
    env: { ...process.env, NO_COLOR: '1', ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  return { child, done: new Promise((resolve) => child.on('close', (code) => resolve({ code, ...output }))) };
}

export const stress = (args, env) => start(args, env).done;

export async function stressJson(args, env) {
  const run = await stress(['--threads', '2', '--seed', '1', '--json', '-', ...args], env);
  if (run.stdout === '') throw new Error(`exit ${run.code}: ${run.stderr}`);
  return { ...run, report: JSON.parse(run.stdout) };
}

export const stressVariant = (variant, args = [MIXED]) =>
  stressJson(['--allocator', VARIANTS, ...args], { VARIANT: variant });
