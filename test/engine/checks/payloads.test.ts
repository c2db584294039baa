import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PayloadChecker } from '../../../src/engine/checks/payloads.js';

const settings = { seed: 1, numRuns: 150 };
const sizes = fc.oneof(fc.integer({ min: 1, max: 300 }), fc.integer({ min: 1, max: 200_000 }));
const fault = (fields) => expect.objectContaining(fields);

function setUp() {
  const buffer = new SharedArrayBuffer(1 << 20);
  return { bytes: new Uint8Array(buffer), checker: new PayloadChecker(buffer, 8) };
}

test('one flipped bit anywhere is found, and nothing outside the block is touched', () => {
  const property = fc.property(sizes, fc.nat(), (size, place) => {
    const { bytes, checker } = setUp();
    const key = checker.allocated(64, size);
    expect([bytes[63], bytes[64 + size]]).toEqual([0, 0]);
    const address = 64 + (place % size);
    bytes[address] ^= 4;
    expect(() => checker.releasing(64, size, key)).toThrow(fault({ evidence: fault({ address }) }));
    bytes[address] ^= 4;
    checker.releasing(64, size, key);
    expect(checker.shadow.liveBytes).toBe(0);
  });
  fc.assert(property, settings);
});

test('blocks overlap exactly when they share a byte', () => {
  const property = fc.property(sizes, sizes, (size, otherSize) => {
    const { checker } = setUp();
    checker.allocated(64, size);
    const next = 64 + Math.ceil(size / 8) * 8;
    expect(() => checker.allocated(next - 8, otherSize)).toThrow(fault({ kind: 'overlap' }));
    checker.allocated(next, otherSize);
  });
  fc.assert(property, settings);
});

test.each([8, 256, 4096, 65_536, 131_072])('the pattern does not repeat at a distance of %i', (distance) => {
  const { bytes, checker } = setUp();
  const key = checker.allocated(64, 300_000);
  bytes.copyWithin(64, 64 + distance, 72 + distance);
  expect(() => checker.releasing(64, 300_000, key)).toThrow(fault({ kind: 'corruption' }));
});

test('addresses past 2^31 work', () => {
  const checker = new PayloadChecker(new SharedArrayBuffer(2 ** 32), 16);
  const ptr = 2 ** 32 - 4096;
  const key = checker.allocated(ptr, 4096);
  expect(() => checker.allocated(ptr + 16, 1)).toThrow(fault({ kind: 'overlap' }));
  checker.releasing(ptr, 4096, key);
  expect(() => checker.allocated(ptr, 4097)).toThrow(fault({ kind: 'out-of-bounds' }));
});
