// Makes a 64-bit module run on every supported Node. Each change keeps the length of the code, so that the
// line table stays right.
import { ByteReader, Section, sectionsOf } from '../binary.js';

/** From this version of LLVM on, the module must be linked with --emit-relocs. */
export const FIRST_WITH_WIDE_TABLE = 19;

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

/** From LLVM 19 on, the table of functions has 64-bit indexes. Node 20 and 22 refuse that. */
function narrowTable(bytes: Buffer): void {
  const sections = sectionsOf(bytes);
  const [table, elements, code, relocations] = [
    Section.table,
    Section.elements,
    Section.code,
    'reloc.CODE',
  ].map((id) => sections.get(id));
  // Both sections begin with a count of 1. Then come the type or the flags of the entry, in one byte.
  if (!table || !code || !relocations || !(bytes[table.start + 2] & TABLE_IS_64_BIT)) return;
  bytes[table.start + 2] ^= TABLE_IS_64_BIT;
  if (elements) bytes[elements.start + 2] = Op.i32Const;
  for (const offset of typeIndexOffsets(new ByteReader(bytes, relocations.start)))
    wrapCallTarget(bytes, code.start + offset);
}

export function portableWasm64(bytes: Buffer): Buffer {
  widenFills(bytes, sectionsOf(bytes).get(Section.code)?.start ?? 0);
  narrowTable(bytes);
  return bytes;
}
