/** Scrambles 32 bits, one to one, so that each input bit affects every output bit. */
export function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return bits ^ (bits >>> 16);
}

/** The last step of MurmurHash3. It has the same properties as `mix`. */
function murmurMix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** Each draw adds `step` to a counter, and scrambles the sum. `below` ignores the lowest `unusedBits`. */
interface Constants {
  readonly step: number;
  readonly scramble: (value: number) => number;
  readonly unusedBits: number;
}

// Users keep their seeds, so neither set may change. Baselines and saved failures depend on the first,
// and every generated trace depends on the second.
const FOR_RUNS: Constants = { step: 0x61c88647, scramble: mix, unusedBits: 2 };
const FOR_TRACES: Constants = { step: 0x9e3779b9 | 0, scramble: murmurMix, unusedBits: 0 };

/** A seeded generator. It uses only integers, so a seed gives the same numbers on every machine. */
export class Random {
  // A typed array, because V8 would allocate an object for a field that is not a small integer.
  private readonly state = new Int32Array(1);

  /** Each `stream` of a seed is an independent sequence. */
  constructor(
    seed: number,
    stream: number,
    private readonly constants = FOR_RUNS,
  ) {
    this.state[0] = mix(mix(seed) + stream);
  }

  /** The sequence that traces are generated from. The seed may have up to 53 bits. */
  static forTrace(seed: number): Random {
    const random = new Random(0, 0, FOR_TRACES);
    random.state[0] = seed;
    random.state[0] = random.next() ^ Math.floor(seed / 2 ** 32);
    return random;
  }

  /** Any 32 bits. No value comes twice in 2^32 draws. */
  next(): number {
    this.state[0] += this.constants.step;
    return this.constants.scramble(this.state[0]);
  }

  below(bound: number): number {
    return (this.next() >>> this.constants.unusedBits) % bound;
  }

  /** Both ends are included. */
  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }

  /** True in `chance` of 100 draws. */
  percent(chance: number): boolean {
    return this.below(100) < chance;
  }

  /** Each doubling of the range is equally likely. The sizes that programs request are spread much like this. */
  spread(min: number, max: number): number {
    const doublings = Math.max(1, 32 - Math.clz32(Math.floor((max - 1) / min)));
    const from = min * ((1 << this.below(doublings)) >>> 0);
    return this.between(from, Math.min(max, 2 * from));
  }

  /** Like `spread`, but small values are more likely. */
  skewed(min: number, max: number): number {
    return Math.min(this.spread(min, max), this.spread(min, max));
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** Picks an item. Earlier items are more likely. */
  favourite<T>(items: readonly T[]): T {
    return items[Math.min(this.below(items.length), this.below(items.length))];
  }

  /** Removes an item at random, and does not keep the order of the rest. */
  take<T>(items: T[]): T {
    const index = this.below(items.length);
    const item = items[index];
    items[index] = items[items.length - 1];
    items.pop();
    return item;
  }
}

const nativeRandom = Math.random;
let source: Random | undefined;

/** One function for every seed, because an allocator may keep a reference to `Math.random`. */
function seededRandom(): number {
  return source ? (source.next() >>> 0) / 2 ** 32 : nativeRandom();
}

/** Makes this thread's `Math.random` draw from `random`, so that an allocator's choices repeat. Undefined ends that. */
export function seedMathRandom(random: Random | undefined): void {
  source = random;
  Math.random = random ? seededRandom : nativeRandom;
}

/** The same for `crypto.getRandomValues`, for the rest of this thread's life. */
export function seedCrypto(random: Random): void {
  crypto.getRandomValues = (array) => {
    const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    bytes.set(bytes.map(() => random.next()));
    return array;
  };
}
