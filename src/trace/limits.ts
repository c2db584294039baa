/** Below 2^26, so that the id index can keep an operation's number and a tag in one word. */
export const MAX_OPS = 50_000_000;

export const MAX_LINE_BYTES = 64 * 2 ** 10;

/** The limit applies after decompression. It also keeps line numbers within 32 bits. */
export const MAX_TEXT_BYTES = 2 * 2 ** 30;

/**
 * A trace may have SPARE_TEXT_BYTES of text, plus TEXT_BYTES_PER_OP for each operation so far. So endless
 * input that holds only blanks or comments is rejected early.
 */
export const SPARE_TEXT_BYTES = 16 * 2 ** 20;
export const TEXT_BYTES_PER_OP = 256;
