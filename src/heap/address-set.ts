const STEP = 8;
const BYTES_PER_WORD = 32 * STEP;

/** A bit for each 8 bytes from `start` up to `end`. A `Set` holds only 2^24 entries, and a heap has room for more. */
export class AddressSet {
  private readonly bits: Int32Array;

  constructor(
    private readonly start: number,
    end: number,
  ) {
    this.bits = new Int32Array(Math.ceil(Math.max(0, end - start) / BYTES_PER_WORD));
  }

  add(address: number): void {
    this.bits[this.wordOf(address)] |= this.bitOf(address);
  }

  /** Any number may be asked for. */
  has(address: number): boolean {
    return address % STEP === 0 && (this.bits[this.wordOf(address)] & this.bitOf(address)) !== 0;
  }

  /** False if it was no member. */
  delete(address: number): boolean {
    if (!this.has(address)) return false;
    this.bits[this.wordOf(address)] ^= this.bitOf(address);
    return true;
  }

  *[Symbol.iterator](): Generator<number> {
    const { bits, start } = this;
    for (let word = 0; word < bits.length; word++) {
      for (let left = bits[word]; left !== 0; left &= left - 1) {
        yield start + word * BYTES_PER_WORD + (31 - Math.clz32(left & -left)) * STEP;
      }
    }
  }

  private wordOf(address: number): number {
    return Math.floor((address - this.start) / BYTES_PER_WORD);
  }

  private bitOf(address: number): number {
    return 1 << ((address - this.start) / STEP);
  }
}
