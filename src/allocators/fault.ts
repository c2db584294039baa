export type FailureKind =
  | 'overlap'
  | 'corruption'
  | 'realloc-data-lost'
  | 'not-zeroed'
  | 'misaligned'
  | 'out-of-bounds'
  | 'null-result'
  | 'bad-result'
  | 'heap-check'
  | 'leak'
  | 'hang'
  | 'exception'
  | 'crash'
  | 'thread-exit';

/** What a check saw. `expected` and `found` are bytes in hex, from `address` on. */
export interface Evidence {
  readonly address?: number;
  readonly expected?: string;
  readonly found?: string;
  readonly stack?: string;
  /** For a native allocator: the signal that ended its process, and the end of what it printed. */
  readonly signal?: string;
  readonly output?: string;
}

/** A check failed. The code that catches this adds the thread and the line of the trace. */
export class Fault extends Error {
  constructor(
    readonly kind: FailureKind,
    message: string,
    readonly evidence: Evidence = {},
  ) {
    super(message);
  }
}
