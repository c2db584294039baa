/** A Weyl sequence through a 32-bit mixer. All in integers, so a seed means the same on every engine. */
export class Random {
  private state: number;

  constructor(seed: number) {
    this.state = seed | 0;
    this.state = this.word() ^ Math.floor(seed / 2 ** 32);
  }

  below(bound: number): number {
    return this.word() % bound;
  }

  /** Both ends included. */
  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }

  percent(chance: number): boolean {
    return this.below(100) < chance;
  }

  /** Each doubling of the range is equally likely, which is roughly how programs' sizes spread. */
  spread(min: number, max: number): number {
    const doublings = Math.max(1, 32 - Math.clz32(Math.floor((max - 1) / min)));
    const from = min * ((1 << this.below(doublings)) >>> 0);
    return this.between(from, Math.min(max, 2 * from));
  }

  /** Like `spread`, but leaning to the small end. */
  skewed(min: number, max: number): number {
    return Math.min(this.spread(min, max), this.spread(min, max));
  }

  /** Earlier items are likelier. */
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

  private word(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    const once = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
    return (twice ^ (twice >>> 16)) >>> 0;
  }
}
