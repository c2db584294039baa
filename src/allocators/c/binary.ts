// Reads a WebAssembly file.
import { Wasm, type WasmModule } from '../wasm.js';

/** Reads the encodings that WebAssembly and DWARF share. Reading past the end throws a RangeError. */
export class ByteReader {
  constructor(
    private readonly bytes: Buffer,
    public position = 0,
  ) {}

  get isDone(): boolean {
    return this.position >= this.bytes.length;
  }

  /** Reads a little-endian number of `length` bytes. Bytes after the sixth are skipped. */
  fixed(length = 1): number {
    this.position += length;
    return this.bytes.readUIntLE(this.position - length, Math.min(6, length));
  }

  /** Reads a number of variable length, in the LEB128 encoding. */
  varying(signed = false): number {
    let [value, scale, byte] = [0, 1, 0];
    do {
      byte = this.fixed();
      value += (byte & 0x7f) * scale;
      scale *= 0x80;
    } while (byte & 0x80);
    return signed && byte & 0x40 ? value - scale : value;
  }

  skip(length: number): void {
    this.position += length;
  }

  /** Reads a string that begins with its length. */
  name(): string {
    const length = this.varying();
    this.skip(length);
    return this.bytes.toString('utf8', this.position - length, this.position);
  }

  /** Reads a string that ends with a zero byte. */
  text(): string {
    const start = this.position;
    while (this.fixed() !== 0);
    return this.bytes.toString('utf8', start, this.position - 1);
  }
}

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

/** One of the DWARF sections that the compiler wrote. It is empty if the module has none. */
export function debugSection(module: WasmModule, name: 'line' | 'info' | 'abbrev' | 'str'): Buffer {
  return Buffer.from(Wasm.Module.customSections(module, `.debug_${name}`)[0] ?? new ArrayBuffer(0));
}
