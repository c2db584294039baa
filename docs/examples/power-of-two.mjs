// An allocator with one free list for each power of two. A block of rank r has 2^r bytes.
// Its 16-byte header holds the rank while the block is in use, and the next free block while it is free.
export const threadSafe = false; // the tester puts one lock around every call

const TOP = 0; // word 0 holds the end of the heap; words 5 to 31 hold the first free block of each rank

// Runs once. Blocks start after the list heads, so no block has the address 0.
export function create(buffer) {
  new Uint32Array(buffer)[TOP] = 128;
}

// Runs once in each thread.
export function attach(buffer) {
  const words = new Uint32Array(buffer);
  return {
    malloc(size) {
      if (size > 2 ** 30) return 0; // Math.clz32 would wrap a huge size round to a small one
      const rank = Math.max(5, 32 - Math.clz32(size + 15)); // the smallest rank that fits size + 16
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
