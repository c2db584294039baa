import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { buildCached } from '../../dist/util/native-build.js';
import { file } from '../support/cli.js';
import { has } from '../support/record.js';

const build = (text) => buildCached({ name: 'word', sources: [file('word.c', text)], flags: [] });
const printing = (word) => `int puts(const char *); int main(void) { puts("${word}"); }`;

describe.skipIf(!has('cc'))('a native helper', () => {
  test('is built again only when its source changes', () => {
    const { ino } = statSync(build(printing('one')));
    expect(statSync(build(printing('one'))).ino).toBe(ino);
    expect(`${execFileSync(build(printing('two')))}`).toBe('two\n');
  });

  test('that does not compile is an input error', () => {
    expect(() => build('not C')).toThrow(/could not build word/);
  });
});
