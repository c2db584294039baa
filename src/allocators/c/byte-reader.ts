/** Reads the encodings that WebAssembly and DWARF share. Reading past the end throws a RangeError. */
export class ByteReader {
  constructor(
    private readonly bytes: Buffer,
    public position = 0,
  ) {}

  get isDone(): boolean {
    return this.position >= this.bytes.length;
  }

  /** Little-endian. */
  fixed(length = 1): number {
    this.position += length;
    return this.bytes.readUIntLE(this.position - length, length);
  }

  /** LEB128. */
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

  /** Ended by a zero. */
  text(): string {
    const start = this.position;
    while (this.fixed() !== 0);
    return this.bytes.toString('utf8', start, this.position - 1);
  }
}
