import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { TraceBuilder } from '../../dist/trace/builder.js';
import { readTrace } from '../../dist/trace/read.js';
import { formatRep } from '../../dist/trace/write.js';

async function parse(content) {
  const warnings = [];
  const trace = await readTrace('t.rep', inPieces(Buffer.from(content), 65_536), (text) =>
    warnings.push(text),
  );
  return { ...trace, warnings };
}

async function* inPieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function* endless(text) {
  const chunk = Buffer.from(text.repeat(65_536 / text.length));
  for (;;) yield chunk;
}

const stream = (chunks) => readTrace('t.rep', chunks, () => {});
const BODY = 'a 0 16\nr 0 40\nf 0\n';

describe('dialects and quirks', () => {
  test.each([
    ['20000\n1\n3\n2\n', 2],
    ['20000\n1\n3\n9\n', 1],
    ['0\n1\n3\n1\n', 0],
    ['3\n1\n3\n40000000000\n', 3],
    ['2 99999999999 3 0\n', 2],
    ['1\n3\n', 1],
    ['', 1],
  ])('the header %j gives weight %i', async (header, weight) => {
    expect(await parse(header + BODY)).toMatchObject({ ops: 3, weight, peakLiveBytes: 40, warnings: [] });
  });

  const clean = `1\n3\n${BODY}`;
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each([
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['a byte-order mark', `\ufeff${clean}`],
    ['UTF-16LE', utf16(`\ufeff${clean}`)],
    ['UTF-16BE', utf16(`\ufeff${clean}`).swap16()],
    ['UTF-16 with no mark', utf16(clean)],
    ['blanks', clean.replaceAll(' ', '\t\u00a0').replaceAll('\n', ' \n  ')],
    ['no last newline', clean.trimEnd()],
    ['Ctrl-Z', `${clean}\x1a`],
    ['capitals', clean.toUpperCase()],
    ['comments', clean.replaceAll('\n', '# é 1\n')],
    ['hex', clean.replace('16', '0x10')],
    ['gzip', gzipSync(clean)],
    ['gzip of UTF-16', gzipSync(utf16(`\ufeff${clean}`))],
  ])('%s reads as the clean file, whole or byte by byte', async (_, content) => {
    expect(await parse(content)).toEqual(await parse(clean));
    expect({ ...(await stream(inPieces(Buffer.from(content), 1))), warnings: [] }).toEqual(
      await parse(clean),
    );
  });

  test('a missing size repeats the last, with one warning', async () => {
    const trace = await parse('a 0 8\nr 0 24\nf 0\n\na 1\na 2\n');
    expect([...trace.sizes]).toEqual([8, 24, 0, 24, 24]);
    expect(trace.warnings).toEqual([expect.stringMatching(/^t.rep:5: .*no size/)]);
  });

  test('reading stops at the count, with one warning', async () => {
    const warnings = [expect.stringMatching(/^t.rep:6: .*ignored/)];
    expect(await parse(`1\n3\n${BODY}f 0\njunk`)).toMatchObject({ ops: 3, warnings });
  });

  test('frees of null pointers use slot 0, and only stray ones warn', async () => {
    const trace = await parse('f -1\na 1 8\nr 1 0\nf 1\nf 1\nf 9\n');
    expect([...trace.slots]).toEqual([0, 1, 1, 0, 0, 0]);
    expect(trace.warnings).toEqual([expect.stringMatching(/^t.rep:4: .*free\(NULL\)/)]);
  });

  test('huge requests keep their true sum, however much follows', async () => {
    const trace = await parse(`a 0 36000000000\n${'f -1\n'.repeat(5000)}a 1 5\nf 0\na 2 35999999999\n`);
    expect(trace).toMatchObject({ peakLiveBytes: 36_000_000_005, largestRequest: 36e9 });
    expect(trace.sizes[0]).toBe(2 ** 32 - 1);
    expect(() => formatRep(trace)).toThrow(/4 GiB/);
  });

  test('300,000 live ids next to 2^64 stay apart', async () => {
    const ids = Array.from({ length: 300_000 }, (_, index) => 2n ** 64n - 1n - BigInt(index));
    const trace = await parse(
      [...ids.map((id) => `a ${id} 1`), ...ids.map((id) => `f 0x${id.toString(16)}`)].join('\n'),
    );
    expect(trace).toMatchObject({ ops: 600_000, peakLiveBlocks: 300_000, warnings: [] });
    expect(trace.slots.every((slot, op) => slot === (op % 300_000) + 1)).toBe(true);
    expect(trace.slots.buffer).toBeInstanceOf(SharedArrayBuffer);
  });
});

describe('the lines of recorded programs', () => {
  test('keep calloc, the alignment and the threads, and are not counted as operations', async () => {
    const trace = await parse(
      '2\n5\nt 3\nt 8\nc 0 9\nT 0x10\nm 1 64 7\ne\nf 0\nt 8\nf 1\nt 5\na 0 1\ne\nt 8\ne',
    );
    expect(trace).toMatchObject({ ops: 5, peakLiveBytes: 16, warnings: [], threads: { peakAlive: 3 } });
    const { of, numbers, lanes, ended } = trace.threads;
    expect([trace.forms, of, numbers, lanes, ended].map((column) => [...column])).toEqual([
      [1, 8, 0, 0, 0],
      [0, 1, 2, 0, 3],
      [8, 16, 16, 5],
      [0, 1, 1, 2],
      [1, 1, 0, 1],
    ]);
  });

  test('make no difference if there is only one thread', async () => {
    expect(await parse('t 7\na 0 1\nf 0\ne')).toMatchObject({ threads: undefined, forms: undefined });
  });
});

describe('refusals', () => {
  test.each([
    ['a 7 1\nf 7\nf 7', /^t.rep:3: double free: id 7 .*line 2/],
    ['a 7 0\r\na 7 1', /^t.rep:2: id 7 .*still live.*line 1/],
    ['a 0 1\nx 0', /^t.rep:2: unknown operation "x"/],
    ['a 0 1\nt 1\nf 0\nt 0\nf 0', /^t.rep:5: double free/],
    ['t\na 0 1', /^t.rep:1: the line has no thread/],
    ['t -1\na 0 1', /thread "-1" is negative/],
    ['a 0 1\ne 0', /unexpected "0"/],
    ['t 1\ne\n', /empty/],
    ['a 0 1\nc 1', /no size; expected "c ID BYTES"/],
    ['a 0 1\nm 1 64', /no size; expected "m ID ALIGNMENT BYTES"/],
    ['m 0 24 8', /alignment 24 is not a power of two/],
    ['m 0 0 8', /alignment 0 is not a power of two/],
    ['alloc 0 1', /unknown operation "alloc"/],
    ['a 0 -4', /size "-4" is negative/],
    ['a 0 1.5', /size "1.5" is not a whole number/],
    ['a 0 1e3', /not a whole number/],
    ['a 0 0x', /not a whole number/],
    ['a -1 4', /id "-1" is negative/],
    ['f -12', /id "-12" is negative/],
    ['a 18446744073709551616 4', /limit of 2\^64/],
    [`a 0 ${'9'.repeat(400)}`, /limit of 2\^64/],
    ['a 0', /no earlier size/],
    ['f', /no id/],
    ['f 1 2', /unexpected "2"/],
    [`1\n4\n${BODY}`, /^t.rep:5: the file is cut off/],
    ['1\n4\n', /cut off/],
    [`1\n50000001\n${BODY}`, /^t.rep:2: .*limit of 50,000,000/],
    [`1\n2\n3\n${BODY}`, /2 or 4 numbers/],
    ['1\n2\n3\n4\n5\n', /at most 4/],
    ['', /empty/],
    ['# nothing\n', /empty/],
    ['<html>', /not a trace/],
    ['\x7fELF\0\0\n', /binary data/],
    ['PK\x03\x04', /zip archive/],
    ['\x1b[2J', /"\\u\{1b\}\[2J"/],
    [`a 0 1 #${'x'.repeat(70_000)}\n`, /line is longer/],
    [gzipSync(BODY).subarray(0, 20), /cut-off gzip/],
  ])('bad trace %# is refused with its reason', async (content, message) => {
    const error = { name: 'InputError', message: expect.stringMatching(message) };
    await expect(parse(content)).rejects.toMatchObject(error);
    await expect(stream(inPieces(Buffer.from(content), 7))).rejects.toMatchObject(error);
  });

  test.each([
    ['x', /line is longer/],
    ['\0', /binary data/],
    ['\n', /mostly blanks/],
    ['# c\n', /mostly blanks/],
  ])('an endless stream of %j is refused', async (text, message) => {
    await expect(stream(endless(text))).rejects.toThrow(message);
  });

  test('a gzip bomb is refused', async () => {
    const member = gzipSync(Buffer.alloc(2 ** 20, '\n'));
    const bomb = Buffer.concat(Array(10_000).fill(member));
    await expect(stream(inPieces(bomb, 65_536))).rejects.toThrow(/mostly blanks/);
  });

  test('the builder refuses too many operations, and sizes that are not whole numbers', () => {
    const builder = new TraceBuilder('t.rep');
    builder.limitTo(1);
    expect(() => builder.malloc(0, -1)).toThrow(/whole numbers/);
    builder.malloc(2 ** 40, 8);
    expect(() => builder.free(2 ** 40)).toThrow(/limit of 1 operations/);
  });
});

/** The format's rules over a Map: for each operation, the number of the block it touches (0 for none). */
function model(ops) {
  const pointers = new Map();
  const blocks = [];
  let [made, live, peak] = [0, 0, 0];
  for (const [index, [kind, id, size]] of ops.entries()) {
    const old = pointers.get(id);
    if ((kind === 'a' && old?.block) || (kind === 'f' && old === 'freed')) return { badLine: index + 1 };
    const keeps = kind === 'a' || (kind === 'r' && size > 0);
    const block = old?.block ?? (keeps ? ++made : 0);
    blocks.push(block);
    live += (keeps ? size : 0) - (old?.size ?? 0);
    peak = Math.max(peak, live);
    pointers.set(id, keeps ? { block, size } : kind === 'f' && block ? 'freed' : null);
  }
  return { blocks, peak };
}

function blocksOf({ kinds, slots, sizes }) {
  const held = [];
  let made = 0;
  return [...slots].map((slot, op) => {
    const keeps = kinds[op] === 0 || sizes[op] > 0;
    const block = held[slot] || (keeps ? ++made : 0);
    held[slot] = keeps ? block : 0;
    return block;
  });
}

test('the reader agrees with a simple model, and with the writer', async () => {
  const id = fc
    .tuple(fc.constantFrom(0n, 2n ** 32n, 2n ** 53n, 2n ** 64n - 4n), fc.bigInt(0n, 3n))
    .map(([base, offset]) => base + offset);
  const op = fc.tuple(
    fc.constantFrom('a', 'r', 'r', 'f'),
    id,
    fc.oneof(fc.constant(0), fc.nat()),
    fc.boolean(),
  );
  const property = fc.asyncProperty(
    fc.array(op, { minLength: 1, maxLength: 40, size: 'max' }),
    async (ops) => {
      const text = ops
        .map(
          ([kind, id, size, hex]) =>
            `${kind} ${hex ? `0x${id.toString(16)}` : id} ${kind === 'f' ? '' : size}`,
        )
        .join('\n');
      const { badLine, blocks, peak } = model(ops);
      if (badLine) {
        await expect(parse(text)).rejects.toThrow(`t.rep:${badLine}: `);
        return;
      }
      const trace = await parse(text);
      expect([blocksOf(trace), trace.peakLiveBytes]).toEqual([blocks, peak]);
      expect(await parse(formatRep(trace))).toEqual({
        ...trace,
        lines: trace.lines.map((line) => line + 4),
        warnings: [],
      });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 1500 });
});

test('a damaged file is read or refused, and never crashes the reader', async () => {
  const property = fc.asyncProperty(
    fc.array(fc.tuple(fc.nat(21), fc.nat(255)), { maxLength: 4 }),
    async (edits) => {
      const bytes = Buffer.from(`1\n3\n${BODY}`);
      for (const [at, byte] of edits) bytes[at] = byte;
      try {
        return (await parse(bytes)).ops > 0;
      } catch (error) {
        return error.name === 'InputError' && !/\p{Cc}/u.test(error.message);
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});
