import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { file, folder, stress } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';

beforeEach(reuseWorkers);

test('a baseline is read in the encodings that traces are, and still matches traces of one name', async () => {
  for (const name of ['c', 'd']) mkdirSync(join(folder, name));
  const traces = [file('c/t.rep', 'a 0 100'), file('d/t.rep', 'a 0 8')];
  const gate = (flag, path) => stress(['gate', '--repeatable-only', '--threads', '1', flag, path, ...traces]);
  await gate('--save', join(folder, 'utf8.json'));
  // The first release stored only the file's name.
  const text = readFileSync(join(folder, 'utf8.json'), 'utf8').replace(/[cd]\/t\.rep/g, 't.rep');
  const utf16 = () => Buffer.from(`\uFEFF${text}`, 'utf16le');
  for (const bytes of [utf16(), utf16().swap16(), gzipSync(text), `\uFEFF${text}`]) {
    expect(await gate('--baseline', file('encoded.json', bytes))).toMatchObject({ code: 0 });
  }
});
