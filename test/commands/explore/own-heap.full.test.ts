import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runExplore } from '../../../dist/index.js';
import { folder } from '../../support/cli.js';
import { projectPath } from '../../support/paths.js';

describe('our own heap', () => {
  test.each([true, false])('passes with threadCache %s', async (threadCache) => {
    expect(await runExplore({ threadCache, seed: 1, schedules: 400 })).toMatchObject({
      failures: [],
      warnings: [],
    });
  });

  const SWAP = /Atomics.compareExchange\((halves, [^,]*), ([^,]*), ([^)]*)\)/g;
  test.each([
    [
      'a store for the boundary swap',
      false,
      join('central', 'free-space.js'),
      SWAP,
      '(Atomics.store($1, $3), $2)',
    ],
    ['a release that wakes nobody', true, 'lock.js', /Atomics.notify\(.*\);/, ';'],
    [
      'a page that stays in the map',
      true,
      join('local', 'local-heap.js'),
      /parts.pages.clearEntries\(.*\);/,
      ';',
    ],
  ])('fails in a copy with %s', async (name, threadCache, source, sound, faulty) => {
    const copy = join(folder, name.replaceAll(' ', '-'));
    for (const part of ['dist', 'package.json'])
      cpSync(projectPath(part), join(copy, part), { recursive: true });
    symlinkSync(projectPath('node_modules'), join(copy, 'node_modules'), 'junction');
    const path = join(copy, 'dist', 'heap', source);
    expect(readFileSync(path, 'utf8')).toMatch(sound);
    writeFileSync(path, readFileSync(path, 'utf8').replace(sound, faulty));
    const args = [
      'explore',
      '--seed',
      '1',
      // Without this, the search would also end after a default time.
      '--schedules',
      '5000',
      '--json',
      '-',
      projectPath('traces'),
      threadCache ? '--thread-cache' : '--no-thread-cache',
    ];
    const run = spawnSync(process.execPath, [join(copy, 'dist', 'cli', 'main.js'), ...args], {
      cwd: copy,
      encoding: 'utf8',
    });
    expect(JSON.parse(run.stdout).failures).toMatchObject([{ repeatable: true }]);
  });
});
