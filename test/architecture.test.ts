import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));
const TOP = 'the helpers at the top';
const MAY_IMPORT = {
  heap: [],
  trace: [TOP],
  allocators: [TOP, 'heap'],
  replay: [TOP, 'allocators', 'trace'],
  analysis: [TOP, 'replay', 'allocators', 'trace', 'heap'],
  report: [TOP],
};

const folderOf = (path) => (path.includes(sep) ? path.split(sep)[0] : TOP);

const isHeapForNode = (file) => file.startsWith(join('heap', 'node') + sep);

/** What a file imports from outside its folder: folders of src/, and for the heap, packages too. */
function importsOf(file, text) {
  const folder = folderOf(file);
  return [...text.matchAll(/(import type [^;]*?)?(?:from |import\()'([^']+)'/g)]
    .filter(([, typesOnly]) => !(typesOnly && folder === 'report'))
    .filter(([, , target]) => target.startsWith('.') || folder === 'heap')
    .map(([, , target]) => (target.startsWith('.') ? folderOf(join(dirname(file), target)) : target))
    .filter((target) => target !== folder && !(isHeapForNode(file) && target.startsWith('node:')));
}

const strays = (file, text) => importsOf(file, text).filter((to) => !MAY_IMPORT[folderOf(file)].includes(to));

it('imports run one way', () => {
  const files = readdirSync(SOURCE, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const found = files
    .filter((file) => folderOf(file) in MAY_IMPORT)
    .flatMap((file) => strays(file, readFileSync(join(SOURCE, file), 'utf8')).map((to) => `${file}: ${to}`));
  expect(found).toEqual([]);
});

it('would notice one that does not', () => {
  expect(strays(join('heap', 'a.ts'), "import { x } from 'node:fs';")).toEqual(['node:fs']);
  expect(strays(join('report', 'a.ts'), "import { x } from '../replay/pool.js';")).toEqual(['replay']);
});
