import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inflateSync } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { latenciesOf } from '../../dist/engine/measure/latency.js';
import { loadTraces } from '../../dist/trace/load.js';
import { file, folder, MIXED, stress, VARIANTS } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';
import { fixture } from '../support/paths.js';

beforeEach(reuseWorkers);

const UNTIMED = file('untimed.rep', '2\n1\n2\n0\na 0 8\nf 0\n');
const namesOf = async (...inputs) => (await loadTraces(inputs, () => {})).map(({ name }) => name);

test.each([
  ['on', true],
  ['1', true],
  ['YES', true],
  ['off', false],
  ['0', false],
])('--thread-cache=%s is %s', async (value, wanted) => {
  const { stdout } = await stress(['score', `--thread-cache=${value}`, UNTIMED, '--json', '-']);
  expect(JSON.parse(stdout).config.threadCache).toBe(wanted);
});

test.each([['gate', '--fail-inconclusive=maybe'], ['--thread-cache='], ['score', '-v=2']])(
  '%s %s is refused',
  async (...args) => {
    expect(await stress(args)).toMatchObject({ code: 2, stderr: expect.stringContaining('is a switch') });
  },
);

test('a folder that exists is taken literally in a pattern', async () => {
  for (const name of ['malloclab (1)', 'x[ab]{c,d}']) {
    mkdirSync(join(folder, name));
    file(`${name}/short (2).rep`, 'a 0 8');
    for (const pattern of ['*.rep', 'short (2)*'])
      expect(await namesOf(join(folder, name, pattern))).toEqual(['short (2).rep']);
  }
  expect(await namesOf(join(folder, 'mall*/*.rep'))).toEqual(['short (2).rep']);
});

test('traces of one file name get different names, and only the guilty one fails', async () => {
  for (const name of ['a', 'b']) mkdirSync(join(folder, name));
  const [guilty, innocent] = [file('a/t.rep', 'a 0 100\nr 0 300'), file('b/t.rep', 'a 0 8')];
  expect(await namesOf(guilty, innocent, MIXED, MIXED)).toEqual([
    'a/t.rep',
    'b/t.rep',
    'mixed.rep',
    'mixed.rep',
  ]);
  const twice = await stress(['score', '--allocator', 'bump', innocent, innocent, '--junit', '-']);
  expect(twice.stdout).toMatch(/ name="t\.rep".* name="t\.rep \(2\)"/s);
  const { stdout } = await stress(
    ['--threads', '1', '--allocator', VARIANTS, guilty, innocent, '--junit', '-'],
    { VARIANT: 'reallocShifts' },
  );
  expect(stdout).toMatch(
    /failures="1".*name="a\/t\.rep"[^>]*>\s*<failure.*name="b\/t\.rep"[^>]*>\s*<skipped/s,
  );
});

test('a saved failure may be UTF-16 too', async () => {
  const text = readFileSync(fixture('formats/failure-1.json'), 'utf8').replace(
    '"formatVersion": 1',
    '"formatVersion": 9',
  );
  const { stderr } = await stress(['explore', '--replay', file('wide.json', Buffer.from(text, 'utf16le'))]);
  expect(stderr).toContain('it has formatVersion 9');
});

test("a histogram's header has the offset 0 and the ratio 1.0, as Java writes them", () => {
  const { histogram } = latenciesOf([{ malloc: [[100, 3]], free: [], realloc: [] }]).malloc;
  const outer = Buffer.from(histogram, 'base64');
  const inner = inflateSync(outer.subarray(8));
  expect([outer.readInt32BE(4), inner.readInt32BE(8), inner.readDoubleBE(32)]).toEqual([
    outer.length - 8,
    0,
    1,
  ]);
});
