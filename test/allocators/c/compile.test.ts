import { beforeEach, describe, expect, it } from 'vitest';
import { EXAMPLE, expectRefusal, noClang, planted, SHORT, score } from '../../support/c-allocators.js';
import { file, folder } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';
import { fixture } from '../../support/paths.js';

beforeEach(reuseWorkers);

describe('with no compiler', () => {
  const wasm = (name, ...bytes) => file(name, Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0, ...bytes));
  const memoryImport = [3, ...Buffer.from('env'), 6, ...Buffer.from('memory'), 2];

  it('runs a .wasm file of the first format', async () => {
    const { report } = await score(fixture('formats/mm-1.wasm'), [SHORT], { PATH: folder });
    expect(report.traces).toMatchObject([{ valid: true, heapBytes: 1056 }]);
  });

  it('says what to install', () =>
    expectRefusal(EXAMPLE, /needs clang.*apt install clang lld/, { PATH: folder, HEAPSTRESS_CLANG: '' }));

  it.each([
    [file('text.wasm', 'text'), /not valid WebAssembly/],
    [wasm('empty.wasm'), /does not import a shared memory/],
    [wasm('other.wasm', 1, 4, 1, 96, 0, 0, 2, 7, 1, 1, 97, 1, 98, 0, 0), /imports a\.b,/],
    [wasm('bare.wasm', 2, 18, 1, ...memoryImport, 3, 1, 128, 128, 4), /does not export hs_init/],
  ])('refuses a .wasm file that is not an allocator, case %#', (path, text) => expectRefusal(path, text));
});

describe.skipIf(noClang)('a C allocator', () => {
  it('has the heap that mem_sbrk gave out, and new globals for each timed run', async () => {
    const { code, report } = await score(fixture('allocators/c/old-style.c'));
    expect([code, report.ok]).toEqual([0, true]);
    const heapBytes = 24 + 112 + 680 + 208;
    expect(report.traces).toMatchObject([{ heapBytes, utilization: 866 / heapBytes, cold: false }]);
  });

  it('fails with its own line when an assertion does not hold', async () => {
    const { code, report } = await score(planted({ fault: 'assert(size < 600)' }, 'asserts.c'));
    expect([code, report.failures]).toMatchObject([
      1,
      [{ line: 3, message: expect.stringContaining('size < 600') }],
    ]);
    expect(JSON.stringify(report.failures)).toContain('asserts.c:9');
  });
});
