import { spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import {
  expectToSurviveClosedPipe,
  file,
  folder,
  MAIN,
  MIXED,
  preloading,
  SHORT_RUN,
  SOUND,
  start,
  stressInChild,
} from '../support/cli.js';

test("--version is the package's", async () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  expect(await stressInChild(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
});

describe('a run that is cut short', () => {
  test('survives a closed pipe', () => expectToSurviveClosedPipe(SHORT_RUN));

  test.each([
    ['thrown', 'process.stdout.write = () => { throw new TypeError("planted"); };'],
    ['uncaught', 'process.stdout.write = () => setImmediate(() => { throw new TypeError("planted"); });'],
    ['rejected', 'process.stdout.write = () => Promise.reject(new TypeError("planted"));'],
  ])('an internal error, %s, exits with 70 and does not blame the allocator', async (name, code) => {
    const run = await stressInChild(['--version'], preloading(name, code));
    expect(run).toMatchObject({ code: 70, stderr: expect.stringMatching(/itself failed.*planted/s) });
  });

  test.skipIf(!existsSync('/dev/full'))(
    'a full stdout is named, and the report file is still written',
    () => {
      const [full, path] = [openSync('/dev/full', 'w'), join(folder, 'despite.json')];
      const run = spawnSync(process.execPath, [MAIN, ...SHORT_RUN, '--json', path], {
        stdio: ['ignore', full, 'pipe'],
      });
      closeSync(full);
      expect([run.status, `${run.stderr}`]).toEqual([2, expect.stringContaining('the disk is full')]);
      expect(JSON.parse(readFileSync(path, 'utf8')).ok).toBe(true);
    },
  );

  test.skipIf(process.platform === 'win32').each([
    ['SIGTERM', 143],
    ['SIGKILL', null],
  ])('%s leaves the earlier report whole', async (signal, code) => {
    const path = file('earlier.json', 'earlier');
    const chatty = file('chatty.mjs', `console.error('up'); export * from '${pathToFileURL(SOUND)}';`);
    const { child, done } = start([
      '--threads',
      '1',
      MIXED,
      '--allocator',
      chatty,
      '--duration',
      '60s',
      '--json',
      path,
    ]);
    child.stderr.once('data', () => child.kill(signal));
    expect((await done).code).toBe(code);
    expect(readFileSync(path, 'utf8')).toBe('earlier');
    expect(readdirSync(folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
  });
});
