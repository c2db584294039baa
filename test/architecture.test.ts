import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

const SOURCE = fileURLToPath(new URL('../src', import.meta.url));
const MAY_IMPORT = {
  heap: [],
  util: [],
  trace: ['util'],
  allocators: ['util', 'heap'],
  engine: ['util', 'allocators', 'trace'],
  report: ['util'],
  commands: ['util', 'heap', 'trace', 'allocators', 'engine', 'report'],
};

const folderOf = (path) => path.split(sep)[0];

const isHeapForNode = (file) => file.startsWith(join('heap', 'node') + sep);

/** What a file imports from outside its folder: folders of src/, and for the heap, packages too. */
function importsOf(file, text) {
  const folder = folderOf(file);
  return [...text.matchAll(/(?:from |import\()'([^']+)'/g)]
    .filter(([, target]) => target.startsWith('.') || folder === 'heap')
    .map(([, target]) => (target.startsWith('.') ? folderOf(join(dirname(file), target)) : target))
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
  expect(strays(join('report', 'a.ts'), "import { x } from '../engine/pool.js';")).toEqual(['engine']);
});

/** Each part of the engine may import only from those before it. */
const ENGINE_ORDER = [
  'sequences',
  'result',
  'jobs',
  'workload',
  'checks',
  'workers',
  'replay',
  'reservation',
  'growth',
  'verify',
  'scenarios',
  'scheduler',
  'measure',
  'native',
  'worker',
];

const placeOf = (file) => ENGINE_ORDER.indexOf(file.split(sep)[1].replace(/\.[jt]s$/, ''));

function upwardImports(file, text) {
  return [...text.matchAll(/(?:from |import\()'(\.[^']+)'/g)]
    .map(([, target]) => join(dirname(file), target))
    .filter((target) => folderOf(target) === 'engine' && placeOf(target) > placeOf(file));
}

it('imports run one way inside the engine too', () => {
  const files = readdirSync(SOURCE, { recursive: true }).filter(
    (file) => folderOf(file) === 'engine' && file.endsWith('.ts'),
  );
  expect(files.filter((file) => placeOf(file) < 0)).toEqual([]);
  expect(
    files.flatMap((file) =>
      upwardImports(file, readFileSync(join(SOURCE, file), 'utf8')).map((to) => `${file}: ${to}`),
    ),
  ).toEqual([]);
  expect(
    upwardImports(join('engine', 'workers', 'a.ts'), "import type { X } from '../replay/b.js';"),
  ).toHaveLength(1);
});

/** The circles among `texts`, which maps each file to its text. Imports of types count too. */
function circlesIn(texts) {
  const circles = [];
  const finished = new Set();
  function visit(file, path) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' → '));
    if (path.includes(file) || finished.has(file)) return;
    for (const [, target] of (texts.get(file) ?? '').matchAll(/(?:from |import[ (]\s*)'(\.[^']+)\.js'/g))
      visit(join(dirname(file), `${target}.ts`), [...path, file]);
    finished.add(file);
  }
  for (const file of texts.keys()) visit(file, []);
  return circles;
}

it('no files import each other in a circle', () => {
  const files = readdirSync(SOURCE, { recursive: true }).filter((file) => file.endsWith('.ts'));
  expect(circlesIn(new Map(files.map((file) => [file, readFileSync(join(SOURCE, file), 'utf8')])))).toEqual(
    [],
  );
});

it('would notice a circle, whatever kinds of import make it', () => {
  const texts = new Map([
    ['a.ts', "import type { B } from './b.js'; import './d.js';"],
    ['b.ts', "export { c } from './c.js'; import './d.js';"],
    ['c.ts', "await import('./a.js');"],
    ['d.ts', ''],
  ]);
  expect(circlesIn(texts)).toEqual(['a.ts → b.ts → c.ts → a.ts']);
});

/** The files that Node loads with `file`, itself included. */
function loadedWith(file, loaded = new Set()) {
  if (loaded.has(file)) return loaded;
  loaded.add(file);
  const text = readFileSync(join(SOURCE, file), 'utf8');
  for (const [, target] of text.matchAll(/^(?:import|export) (?!type )[^;=(]* from '(\.[^']+)\.js'/gm))
    loadedWith(join(dirname(file), `${target}.ts`), loaded);
  return loaded;
}

// The registry brings every allocator and the C compiler's driver, which would triple the time that a worker takes to start.
it('no worker loads the registry of allocators', () => {
  const loadsRegistry = (file) => loadedWith(file).has(join('allocators', 'registry.ts'));
  const isForWorkers = (file) =>
    /(worker|-loop)\.ts$/.test(file) ||
    /^export (async )?function run\(/m.test(readFileSync(join(SOURCE, file), 'utf8'));
  const files = readdirSync(SOURCE, { recursive: true }).filter(
    (file) => folderOf(file) === 'engine' && file.endsWith('.ts') && isForWorkers(file),
  );
  expect(files).toContain(join('engine', 'growth', 'growth-job.ts'));
  expect(files.filter(loadsRegistry)).toEqual([]);
  expect(loadsRegistry(join('engine', 'verify', 'verify.ts'))).toBe(true);
});
