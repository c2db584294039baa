import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { folder } from './cli.js';
import { fixture } from './paths.js';

/** For `describe.skipIf`. Under CI nothing is skipped, so a missing compiler fails there. */
export const noCc =
  !process.env.CI && (process.platform !== 'linux' || spawnSync('cc', ['--version']).status !== 0);

export const plantedLibrary = (name, ...flags) => buildLibrary('planted.c', name, ...flags);

/** Builds a file in fixtures/allocators/native/ as a library of this name. */
export function buildLibrary(sourceName, name, ...flags) {
  const source = fixture(`allocators/native/${sourceName}`);
  execFileSync('cc', [
    '-shared',
    '-fPIC',
    '-w',
    '-fno-builtin',
    '-pthread',
    ...flags,
    source,
    '-o',
    join(folder, name),
  ]);
  return join(folder, name);
}
