import { expect, test } from 'vitest';
import { SHORT, score } from '../support/c-allocators.js';
import { file, MIXED, stress, stressJson } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';
import { fixture, projectPath } from '../support/paths.js';

const BUMP = `export function create(buffer) {}
export function attach() {
  let top = 8;
  return { malloc: (size) => (top += (size + 7) & ~7) - ((size + 7) & ~7), free() {} };
}`;

test('a TypeScript module loads with its imports, and a failure has its own line', async () => {
  file('limit.ts', 'export enum Limit { Bytes = 600 }');
  const source = `import { Limit } from './limit.js';
interface Heap {
  malloc(size: number): number;
}
export function create(): void {}
export function attach(): Heap & { free(): void } {
  let top: number = 0;
  return {
    malloc(size: number): number {
      if (size > Limit.Bytes) throw new Error('too large');
      return (top += 1024);
    },
    free(): void {},
  };
}`;
  const { report } = await score(file('mine.ts', source));
  expect(report.failures).toMatchObject([
    { kind: 'exception', stack: expect.stringContaining('mine.ts:10:') },
  ]);
});

test('a syntax error in TypeScript is bad input', async () => {
  const { code, stderr } = await stress([
    '--threads',
    '1',
    '--allocator',
    file('broken.mts', 'export {{'),
    MIXED,
  ]);
  expect([code, stderr]).toEqual([2, expect.stringContaining('cannot load the allocator')]);
});

test('an extension may be in capitals', async () => {
  const weightless = file('untimed.rep', '2\n1\n2\n0\na 0 8\nf 0\n');
  expect((await score(file('BUMP.MJS', BUMP), [weightless])).code).toBe(0);
  expect((await score(file('MM.C', 'int mm_init() {}'), [SHORT])).stderr).toMatch(
    /must define mm_malloc|needs clang/,
  );
});

test('a module that asks for a WebAssembly.Memory can run a prebuilt .wasm file', async () => {
  reuseWorkers();
  const { report } = await stressJson([
    '--allocator',
    projectPath('docs/examples/prebuilt/wrapper.mjs'),
    MIXED,
  ]);
  expect(report).toMatchObject({ ok: true, warnings: [] });
});

test('a stored .wasm file with 64-bit pointers and its own locks needs no compiler', async () => {
  reuseWorkers();
  const { report } = await stressJson(['--allocator', fixture('formats/mm-2.wasm'), MIXED], { PATH: '' });
  expect(report).toMatchObject({ ok: true, config: { build: { threadSafe: true, pointerBits: 64 } } });
  expect(report.locks.map(({ name }) => name)).toContain('classes[9].lock');
});

test('a stored .wasm file keeps its malloc_usable_size, which here promises too much', async () => {
  reuseWorkers();
  const args = ['--allocator', fixture('formats/mm-3.wasm'), '--scenario', 'calls', '--seed', '1'];
  const { report } = await stressJson(args, { PATH: '' });
  expect(report.failures[0].calls).toContainEqual(expect.stringContaining('usableSize(b'));
});
