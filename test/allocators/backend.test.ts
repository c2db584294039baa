import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { expect, test } from 'vitest';
import { projectPath } from '../support/paths.js';

/** A look at what kind an allocator is, or an import of one kind's code. */
const ASKS_KIND =
  /\.program\b|\bwasmMemory\b|\.name === '(shared|module)'|allocators\/(c\/|textbook\/|shared|user-module|wasm)\S*\.js/g;
/** The commands read the flags for C, and save them with a failure. */
const FLAGS_FOR_C = /allocators\/c\/build\/(settings|handout)\.js/;

function findIn(folder) {
  const root = projectPath(join('src', folder));
  return readdirSync(root, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) =>
      (readFileSync(join(root, file), 'utf8').match(ASKS_KIND) ?? []).map(
        (text) => `${file.replaceAll(sep, '/')}: ${text}`,
      ),
    );
}

test('the engine and the commands ask what a backend can do, and never what it is', () => {
  expect(findIn('engine')).toEqual([]);
  expect(findIn('commands').filter((found) => !FLAGS_FOR_C.test(found))).toEqual([]);
});

test('the search would notice such a question', () => {
  expect(findIn('allocators')).toContain('c/driver.ts: .program');
});
