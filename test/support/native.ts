import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { folder } from './cli.js';
import { fixture } from './paths.js';

/** For `describe.skipIf`. Under CI nothing is skipped, so a missing compiler fails there. */
export const noCc =
  !process.env.CI && (process.platform !== 'linux' || spawnSync('cc', ['--version']).status !== 0);

/** Builds fixtures/allocators/native/planted.c as a library of this name. */
export function plantedLibrary(name, ...flags) {
  const source = fixture('allocators/native/planted.c');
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
