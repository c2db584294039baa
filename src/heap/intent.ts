/**
 * Two shared words that name the range of blocks which a thread is splitting, merging or moving. Inside the
 * range, headers and lists may be half written. If the thread stops there, a repair takes the range out of
 * every list and frees it as one block. So a range never holds a block that the program still uses.
 *
 * There is one on the line of each lock, and one in each local heap.
 */
export class Intent {
  /** `at` is the index of the first word, or 0 for an intent that records nothing. */
  constructor(
    private readonly words: Uint32Array,
    public at: number,
  ) {}

  /** 0 when no step is under way. */
  get start(): number {
    return this.words[this.at];
  }

  get end(): number {
    return this.words[this.at + 1];
  }

  /** The end goes first. So the range is valid between the two stores, as long as it only widens or keeps its start. */
  set(start: number, end: number): void {
    if (this.at === 0) return;
    this.words[this.at + 1] = end;
    this.words[this.at] = start;
  }

  clear(): void {
    if (this.at !== 0) this.words[this.at] = 0;
  }
}
