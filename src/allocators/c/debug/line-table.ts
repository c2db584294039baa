// Turns a position in the code into a file and a line, by running DWARF 4's line program.

import { ByteReader, debugSection } from '../binary.js';
import { SYSTEM_FOLDER } from '../build/headers.js';
import type { Program } from '../program.js';

const Op = {
  extended: 0,
  copy: 1,
  advancePc: 2,
  advanceLine: 3,
  setFile: 4,
  constAddPc: 8,
  fixedAdvancePc: 9,
};
const Extended = { endSequence: 1, setAddress: 2 };

interface Header {
  readonly lineBase: number;
  readonly lineRange: number;
  /** For each standard opcode, from 1. */
  readonly operandCounts: readonly number[];
  /** Undefined for a header of the system. */
  readonly files: readonly (string | undefined)[];
}

interface Row {
  address: number;
  file: number;
  line: number;
  ends?: boolean;
}

function readHeader(reader: ByteReader): Header {
  // The version, a length, and three settings that are constant in WebAssembly.
  reader.skip(9);
  const [lineBase, lineRange, opcodeBase] = [(reader.fixed() << 24) >> 24, reader.fixed(), reader.fixed()];
  const operandCounts = Array.from({ length: opcodeBase - 1 }, () => reader.fixed());
  const folders = ['.'];
  for (let name = reader.text(); name !== ''; name = reader.text()) folders.push(name);
  const files: (string | undefined)[] = [];
  for (let name = reader.text(); name !== ''; name = reader.text()) {
    const [folder] = [reader.varying(), reader.varying(), reader.varying()];
    files.push(`${folders[folder]}${name}`.includes(SYSTEM_FOLDER) ? undefined : name.replace(/.*[/\\]/, ''));
  }
  return { lineBase, lineRange, operandCounts, files };
}

function* rowsOf(
  reader: ByteReader,
  end: number,
  { lineBase, lineRange, operandCounts }: Header,
): Generator<Row> {
  const opcodeBase = operandCounts.length + 1;
  let row: Row = { address: 0, file: 1, line: 1 };
  while (reader.position < end) {
    const op = reader.fixed();
    if (op >= opcodeBase) {
      row.address += Math.floor((op - opcodeBase) / lineRange);
      row.line += lineBase + ((op - opcodeBase) % lineRange);
      yield { ...row };
    } else if (op === Op.extended) {
      const [length, kind] = [reader.varying(), reader.fixed()];
      if (kind === Extended.setAddress) row.address = reader.fixed(length - 1);
      else reader.skip(length - 1);
      if (kind !== Extended.endSequence) continue;
      yield { ...row, ends: true };
      row = { address: 0, file: 1, line: 1 };
    } else if (op === Op.copy) yield { ...row };
    else if (op === Op.advancePc) row.address += reader.varying();
    else if (op === Op.advanceLine) row.line += reader.varying(true);
    else if (op === Op.setFile) row.file = reader.varying();
    else if (op === Op.constAddPc) row.address += Math.floor((255 - opcodeBase) / lineRange);
    else if (op === Op.fixedAdvancePc) row.address += reader.fixed(2);
    else for (let left = operandCounts[op - 1]; left > 0; left--) reader.varying();
  }
}

interface Range {
  readonly start: number;
  readonly end: number;
  readonly source: string;
}

/** The section has one table for each C file. */
function readRanges(section: Buffer): Range[] {
  const ranges: Range[] = [];
  for (const reader = new ByteReader(section); !reader.isDone; ) {
    const end = reader.fixed(4) + reader.position;
    const header = readHeader(reader);
    let last: Row | undefined;
    for (const row of rowsOf(reader, end, header)) {
      if (last && last.line > 0 && header.files[last.file - 1])
        ranges.push({
          start: last.address,
          end: row.address,
          source: `${header.files[last.file - 1]}:${last.line}`,
        });
      last = row.ends ? undefined : row;
    }
  }
  return ranges;
}

const rangesOf = new WeakMap<object, Range[]>();

/**
 * Returns a place such as `mm.c:12`, or undefined if the line table is missing, is damaged or has no entry.
 * Only the allocator's own files have a line table.
 */
export function sourceAt({ module, codeOffset }: Program, offset: number): string | undefined {
  try {
    if (!rangesOf.has(module)) rangesOf.set(module, readRanges(debugSection(module, 'line')));
  } catch {
    // The function's name is still reported.
    rangesOf.set(module, []);
  }
  const address = offset - codeOffset;
  return rangesOf.get(module)?.find(({ start, end }) => start <= address && address < end)?.source;
}
