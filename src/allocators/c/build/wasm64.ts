// Makes a 64-bit module run on every supported Node. Each change keeps the length of the code, so that the
// line table stays right.
import { InputError } from '../../../util/input-error.js';
import { ByteReader, Section, sectionsOf } from '../binary.js';
import type { Toolchain } from './toolchain.js';

/** From this version on, lld gives the table of functions 64-bit indexes, and clang calls with them. Node 20 and 22 refuse both. */
const FIRST_WITH_WIDE_TABLE = 19;

const Op = { callIndirect: 0x11, i32Const: 0x41, i64Const: 0x42, wrap: 0xa7 } as const;
const TABLE_IS_64_BIT = 4;
const TYPE_INDEX_RELOCATION = 6;
/** The kinds of relocation that end with an addend. */
const WITH_ADDEND = new Set([3, 4, 5, 8, 9, 11, 14, 15, 16, 17, 21, 22, 23, 25]);
/** `i64.const ADDRESS; i32.const 0; i32.const LENGTH; memory.fill`, in hexadecimal. The group ends before the length. */
const BAD_FILL = /(42(?:[89a-f].)*[0-7].4100)41(?:[89a-f].)*[0-7].fc0b00/g;
/** The linker's own functions come first, and are shorter than this together. */
const LINKER_CODE_BYTES = 1024;

/** lld 14 gives a 32-bit length to the instruction that clears zero-initialized data. */
function widenFills(bytes: Buffer, codeStart: number): void {
  const code = bytes.toString('hex', codeStart, codeStart + LINKER_CODE_BYTES);
  for (const { 1: before, index } of code.matchAll(BAD_FILL))
    bytes[codeStart + (index + before.length) / 2] = Op.i64Const;
}

function* typeIndexOffsets(reader: ByteReader): Generator<number> {
  reader.varying();
  for (let left = reader.varying(); left > 0; left--) {
    const [kind, offset] = [reader.fixed(), reader.varying(), reader.varying()];
    if (WITH_ADDEND.has(kind)) reader.varying();
    if (kind === TYPE_INDEX_RELOCATION) yield offset;
  }
}

/** The linker pads the type index to five bytes. Four are enough, which makes room for an `i32.wrap_i64`. */
function wrapCallTarget(bytes: Buffer, typeIndexAt: number): void {
  if (bytes[typeIndexAt - 1] !== Op.callIndirect) return;
  const [first, second, third, fourth] = bytes.subarray(typeIndexAt);
  bytes.set([Op.wrap, Op.callIndirect, first, second, third, fourth & 0x7f], typeIndexAt - 1);
}

/** The relocations show where the calls with 64-bit indexes are. */
export function wasm64LinkFlags({ version, linkerVersion }: Toolchain): string[] {
  if (version < FIRST_WITH_WIDE_TABLE) return ['-mwasm64'];
  if (linkerVersion >= FIRST_WITH_WIDE_TABLE) return ['-mwasm64', '--emit-relocs'];
  throw new InputError(
    `64-bit pointers with clang ${version} need wasm-ld ${FIRST_WITH_WIDE_TABLE} or later, and this is ${linkerVersion}: install a newer lld`,
  );
}

export function portableWasm64(bytes: Buffer): Buffer {
  const sections = sectionsOf(bytes);
  const ids = [Section.table, Section.elements, Section.code, 'reloc.CODE'];
  const [table, elements, code, relocations] = ids.map((id) => sections.get(id));
  if (!code) return bytes;
  widenFills(bytes, code.start);
  // Both sections begin with a count of 1. Then come the type or the flags of the entry, in one byte.
  if (table) bytes[table.start + 2] &= ~TABLE_IS_64_BIT;
  if (elements) bytes[elements.start + 2] = Op.i32Const;
  for (const offset of relocations ? typeIndexOffsets(new ByteReader(bytes, relocations.start)) : [])
    wrapCallTarget(bytes, code.start + offset);
  return bytes;
}
