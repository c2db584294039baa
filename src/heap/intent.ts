/**
 * Two words beside a lock, which name the range of blocks that its holder is splitting or merging. Inside the
 * range, headers and lists may be half written. If the thread stops there, a repair takes the range out of
 * every list and frees it as one block. So a range never holds a block that the program still uses.
 */
export interface Range {
  /** 0 when no step is under way. */
  readonly start: number;
  readonly end: number;
}

export function intentAt(words: Uint32Array, at: number): Range {
  return { start: words[at], end: words[at + 1] };
}

/** The end goes first. So a range that was cleared is never valid with an old end. */
export function setIntent(words: Uint32Array, at: number, start: number, end: number): void {
  words[at + 1] = end;
  words[at] = start;
}

export function clearIntent(words: Uint32Array, at: number): void {
  words[at] = 0;
}
