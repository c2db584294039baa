import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { file, SOUND } from '../../support/cli.js';
import { gate } from '../../support/gate.js';

test('of two traces that fail, the first is reported, even if the second fails sooner', async () => {
  const allocator = file(
    'throws.mjs',
    `export { create } from '${pathToFileURL(SOUND)}';
    const malloc = (size) => {
      if (size === 1) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
      throw new Error('planted');
    };
    export const attach = () => ({ malloc, free() {}, realloc() {} });`,
  );
  const traces = [1, 2].map((size) => file(`size-${size}.rep`, `0\n1\n2\n1\na 0 ${size}\nf 0\n`));
  const save = file('unused.json', '');
  const { code, report } = await gate([
    '--allocator',
    allocator,
    '--repeatable-only',
    '--save',
    save,
    ...traces,
  ]);
  expect([code, report.failures.map(({ trace }) => trace)]).toEqual([
    1,
    [expect.stringContaining('size-1.rep')],
  ]);
});
