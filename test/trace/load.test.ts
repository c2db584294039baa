import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { loadTraces } from '../../dist/trace/load.js';

const folder = mkdtempSync(join(tmpdir(), 'heapstress-'));
afterAll(() => rmSync(folder, { recursive: true }));
mkdirSync(join(folder, 'empty'));
for (const name of ['b.rep', 'a.rep', '[a].rep', '.hidden.rep', 'notes.txt']) {
  writeFileSync(join(folder, name), 'a 0 8\n');
}
// Stored, so that it spans many chunks.
writeFileSync(join(folder, 'c.rep.gz'), gzipSync('a 0 8\nf 0\n'.repeat(50_000), { level: 0 }));

const load = (...names) =>
  loadTraces(
    names.map((name) => join(folder, name)),
    () => {},
  );

test.each([
  [['.'], ['[a].rep', 'a.rep', 'b.rep', 'c.rep.gz']],
  [['?.rep'], ['a.rep', 'b.rep']],
  [['[a].rep'], ['[a].rep']],
  [
    ['notes.txt', 'a.rep'],
    ['notes.txt', 'a.rep'],
  ],
])('%j loads %j', async (inputs, names) => {
  expect((await load(...inputs)).map((trace) => trace.name)).toEqual(names);
});

test.each([
  ['missing.rep', /missing.rep: no such file/],
  ['empty', /empty: the folder holds no .rep/],
  ['*.none', /none: no file matches/],
])('%s is refused', async (input, message) => {
  await expect(load(input)).rejects.toThrow(message);
});

test('"-" is standard input, once', async () => {
  const script = `import { loadTraces } from '${new URL('../../dist/trace/load.js', import.meta.url)}';
    const [trace] = await loadTraces(['-'], () => {});
    console.log(trace.name + ' ' + trace.ops);`;
  const options = { input: gzipSync('a 0 8\nf 0\n'), encoding: 'utf8' };
  expect(execFileSync(process.execPath, ['--input-type=module', '-e', script], options)).toBe('stdin 2\n');
  await expect(loadTraces(['-', '-'], () => {})).rejects.toThrow(/only once/);
});

const corpus = fileURLToPath(new URL('../../../shared/corpus', import.meta.url));
test.skipIf(!existsSync(corpus))('the public traces read as a separate reader reads them', async () => {
  const rows = readFileSync(join(corpus, 'expected.tsv'), 'utf8').trim().split('\n').slice(1);
  expect(rows.length).toBeGreaterThan(0);
  for (const row of rows) {
    const [path] = row.split('\t');
    const [trace] = await loadTraces([join(corpus, path)], () => {});
    expect([path, trace.ops, trace.weight, trace.peakLiveBytes].join('\t')).toBe(row);
  }
});
