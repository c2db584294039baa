// A free list for each power of two. A block is 16 bytes of header, which holds its rank or its link.
export const threadSafe = false;

const TOP = 0; // word 0 is the end of the used part; words 5 to 31 are list heads

export function create(buffer) {
  new Uint32Array(buffer)[TOP] = 128;
}

export function attach(buffer) {
  const words = new Uint32Array(buffer);
  return {
    malloc(size) {
      const rank = Math.max(5, 32 - Math.clz32(size + 15));
      let block = words[rank];
      if (block !== 0) {
        words[rank] = words[block / 4];
      } else {
        block = words[TOP];
        if (block + 2 ** rank >= buffer.byteLength) return 0;
        words[TOP] += 2 ** rank;
      }
      words[block / 4] = rank;
      return block + 16;
    },
    free(ptr) {
      if (ptr === 0) return;
      const block = ptr - 16;
      const rank = words[block / 4];
      words[block / 4] = words[rank];
      words[rank] = block;
    },
    heapBytes: () => words[TOP],
  };
}
