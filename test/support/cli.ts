// Runs the command line, and holds the files that tests give to it.

import { spawn } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, inject, vi } from 'vitest';
import { releaseOldHeaps } from '../fixtures/threads/release-heaps.mjs';
import { host } from './host.js';
import { fixture, projectPath } from './paths.js';

export const MAIN = projectPath('dist/cli/main.js');
export const SOUND = fixture('allocators/sound.mjs');
export const VARIANTS = fixture('allocators/variants.mjs');

export const folder = mkdtempSync(join(inject('temporaryFolder'), 'files-'));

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

/** A passing run that is over at once: `bump` never reuses memory, so a small heap limits the timed rounds. */
export const SHORT_RUN = ['--threads', '1', '--allocator', 'bump', '--heap-size', '4MiB', MIXED];

/** An environment in which the program is not installed, so that it calls itself `node dist/cli/main.js`. */
export const FROM_CHECKOUT = { PATH: dirname(file('node', '')), INIT_CWD: '.' };

/** A slow host prints such lines where a quick one does not. */
const withoutProgress = (stderr) => stderr.replace(/^(progress: |warning: only one core).*\n/gm, '');

/** Starts the built program as a child process. */
export function start(args, env = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], {
    env: { ...process.env, NO_COLOR: '1', ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  return {
    child,
    done: new Promise((resolve) =>
      child.on('close', (code) => resolve({ code, ...output, stderr: withoutProgress(output.stderr) })),
    ),
  };
}

/** For what only a process shows: its exit, its pipes, and what the worker threads print. */
export const stressInChild = (args, env) => start(args, env).done;

/** The environment for a child process that first runs `code` on its main thread. */
export function preloading(name, code) {
  const guarded = `import { isMainThread } from 'node:worker_threads'; if (isMainThread) { ${code} }`;
  return { NODE_OPTIONS: `--import=${pathToFileURL(file(`${name}.mjs`, guarded))}` };
}

/** Collects what is written to a stream, until `restore` is called. */
function capture(stream, columns) {
  const before = { write: stream.write, isTTY: stream.isTTY, columns: stream.columns };
  const chunks = [];
  const write = (chunk, ...rest) => {
    chunks.push(Buffer.from(chunk));
    rest.find((argument) => typeof argument === 'function')?.();
    return true;
  };
  Object.assign(stream, { write, isTTY: columns !== undefined, columns });
  return { text: () => Buffer.concat(chunks).toString(), restore: () => Object.assign(stream, before) };
}

async function runCaptured(args, env, columns) {
  if (env.NODE_OPTIONS) throw new Error('NODE_OPTIONS needs a new process: use stressInChild');
  const { runCli } = await import('../../dist/cli/run.js');
  const [stdout, stderr] = ['stdout', 'stderr'].map((name) => capture(process[name], columns[name]));
  for (const [name, value] of Object.entries({ NO_COLOR: '1', ...env })) vi.stubEnv(name, value);
  try {
    return { code: await runCli(args, host), stdout: stdout.text(), stderr: withoutProgress(stderr.text()) };
  } finally {
    vi.unstubAllEnvs();
    stdout.restore();
    stderr.restore();
    releaseOldHeaps();
  }
}

let latestRun = Promise.resolve();

/**
 * Runs the command line in this process, on real worker threads. With `columns` such as `{ stdout: 40 }`, that
 * stream acts as a terminal. Runs share the streams and the environment, so each waits for the one before it.
 */
export function stress(args, env = {}, columns = {}) {
  const run = latestRun.then(() => runCaptured(args, env, columns));
  latestRun = run.catch(() => {});
  return run;
}

export async function stressJson(args, env) {
  const run = await stress(['--threads', '2', '--seed', '1', '--json', '-', ...args], env);
  if (run.stdout === '') throw new Error(`exit ${run.code}: ${run.stderr}`);
  return { ...run, report: JSON.parse(run.stdout) };
}

export const stressVariant = (variant, args = [MIXED]) =>
  stressJson(['--allocator', VARIANTS, ...args], { VARIANT: variant });

export async function expectToSurviveClosedPipe(args) {
  const { child, done } = start(args);
  child.stdout.destroy();
  expect(await done).toMatchObject({ code: 0, stderr: expect.not.stringMatching(/error|EPIPE/i) });
}
