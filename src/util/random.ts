/** Scrambles 32 bits, one to one, so that each input bit affects every output bit. */
export function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return bits ^ (bits >>> 16);
}

/** A seeded generator. Each `stream` of a seed is a sequence of its own. */
export class Random {
  // A typed array, because a field would box the values that are not small integers.
  private readonly state = new Int32Array(1);

  constructor(seed: number, stream: number) {
    this.state[0] = mix(mix(seed) + stream);
  }

  /** Any 32 bits. No value comes twice in 2^32 draws. */
  next(): number {
    this.state[0] += 0x61c88647;
    return mix(this.state[0]);
  }

  below(bound: number): number {
    return (this.next() >>> 2) % bound;
  }
}
