import { expect, test } from 'vitest';
import { quote } from '../../../dist/util/escape.js';

test.each([
  ['traces/a.rep', 'linux', 'traces/a.rep'],
  ['traces/*.rep', 'linux', "'traces/*.rep'"],
  ["it's $HOME", 'linux', "'it'\\''s $HOME'"],
  ["a\n'b", 'linux', "$'a\\x0a\\'b'"],
  ['C:\\my traces\\a.rep', 'win32', '"C:\\my traces\\a.rep"'],
])('quotes %j on %s', (word, platform, quoted) => {
  expect(quote(word, platform)).toBe(quoted);
});
