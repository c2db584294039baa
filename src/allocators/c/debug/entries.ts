// Reads the tree of entries in DWARF 4's .debug_info, which describes a program's variables and types.

import type { WasmModule } from '../../wasm.js';
import { ByteReader, debugSection } from '../binary.js';

export interface Entry {
  readonly tag: number;
  /** By the attribute's code. A reference is the offset of another entry, and a location is an address. */
  readonly attributes: ReadonlyMap<number, number | string | undefined>;
  readonly children: Entry[];
}

interface Abbreviation {
  readonly tag: number;
  readonly hasChildren: boolean;
  readonly fields: readonly (readonly [attribute: number, form: number])[];
}

const Form = {
  address: 1,
  string: 8,
  signed: 0x0d,
  stringOffset: 0x0e,
  unsigned: 0x0f,
  reference: 0x13,
  expression: 0x18,
  present: 0x19,
};
/** The forms that are plain numbers, with their sizes. */
const FIXED_BYTES: Readonly<Record<number, number>> = { 5: 2, 6: 4, 7: 8, 11: 1, 12: 1, 16: 4, 23: 4 };
/** The forms that are blocks of bytes, with the size of their length. */
const BLOCK_LENGTH_BYTES: Readonly<Record<number, number>> = { 3: 2, 4: 4, 10: 1 };
const ADDRESS_OPERATION = 3;

function readAbbreviations(reader: ByteReader): Map<number, Abbreviation> {
  const all = new Map<number, Abbreviation>();
  for (let code = reader.varying(); code !== 0; code = reader.varying()) {
    const [tag, hasChildren] = [reader.varying(), reader.fixed() === 1];
    const fields: [number, number][] = [];
    do fields.push([reader.varying(), reader.varying()]);
    while (fields[fields.length - 1][0] !== 0);
    all.set(code, { tag, hasChildren, fields: fields.slice(0, -1) });
  }
  return all;
}

/** Returns an address if the expression is nothing else. */
function readExpression(reader: ByteReader, addressBytes: number): number | undefined {
  const length = reader.varying();
  const end = reader.position + length;
  const isAddress = length === 1 + addressBytes && reader.fixed() === ADDRESS_OPERATION;
  const address = isAddress ? reader.fixed(addressBytes) : undefined;
  reader.position = end;
  return address;
}

function readValue(
  reader: ByteReader,
  form: number,
  unit: { start: number; addressBytes: number; strings: Buffer },
): number | string | undefined {
  if (form in FIXED_BYTES) return reader.fixed(FIXED_BYTES[form]);
  if (form in BLOCK_LENGTH_BYTES) return void reader.skip(reader.fixed(BLOCK_LENGTH_BYTES[form]));
  if (form === Form.address) return reader.fixed(unit.addressBytes);
  if (form === Form.string) return reader.text();
  if (form === Form.stringOffset) return new ByteReader(unit.strings, reader.fixed(4)).text();
  if (form === Form.signed || form === Form.unsigned) return reader.varying(form === Form.signed);
  if (form === Form.reference) return unit.start + reader.fixed(4);
  if (form === Form.expression) return readExpression(reader, unit.addressBytes);
  if (form === Form.present) return 1;
  throw new RangeError(`unknown DWARF form ${form}`);
}

/** Every entry, by its offset. Throws a RangeError if the data is damaged or of another kind. */
export function readEntries(module: WasmModule): Map<number, Entry> {
  const entries = new Map<number, Entry>();
  const [info, abbreviationBytes, strings] = (['info', 'abbrev', 'str'] as const).map((name) =>
    debugSection(module, name),
  );
  for (const reader = new ByteReader(info); !reader.isDone; ) {
    const start = reader.position;
    const [length, , abbreviationsAt, addressBytes] = [4, 2, 4, 1].map((bytes) => reader.fixed(bytes));
    const abbreviations = readAbbreviations(new ByteReader(abbreviationBytes, abbreviationsAt));
    const parents: Entry[] = [];
    while (reader.position < start + 4 + length) {
      const offset = reader.position;
      const abbreviation = abbreviations.get(reader.varying());
      if (!abbreviation) {
        parents.pop();
        continue;
      }
      const values = abbreviation.fields.map(
        ([code, form]) => [code, readValue(reader, form, { start, addressBytes, strings })] as const,
      );
      const entry: Entry = { tag: abbreviation.tag, attributes: new Map(values), children: [] };
      entries.set(offset, entry);
      parents.at(-1)?.children.push(entry);
      if (abbreviation.hasChildren) parents.push(entry);
    }
  }
  return entries;
}
