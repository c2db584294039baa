import { ByteReader } from './byte-reader.js';

export const Section = { custom: 0, imports: 2, table: 4, globals: 6, elements: 9, code: 10 } as const;
const HEADER_BYTES = 8;

/** Where the contents of each section of a WebAssembly file begin. A custom section is found by its name. */
export function sectionsOf(bytes: Buffer): Map<number | string, { readonly start: number }> {
  const sections = new Map<number | string, { start: number }>();
  for (const reader = new ByteReader(bytes, HEADER_BYTES); !reader.isDone; ) {
    const [id, length] = [reader.fixed(), reader.varying()];
    const end = reader.position + length;
    sections.set(id === Section.custom ? reader.name() : id, { start: reader.position });
    reader.position = end;
  }
  return sections;
}
