// An allocator with a race, for `stress explore` to find. It has one free list and one lock for each power of two.
// A block of rank r has 2^r bytes. Its 16-byte header holds the rank, or the next block while it is free.

const TOP = 0; // word 0 holds the end of the heap; words 5 to 31 hold the first free block of each rank
const LOCKS = 32; // word 32 + r is the lock of rank r

export function create(buffer) {
  new Uint32Array(buffer)[TOP] = 256;
}

export function attach(buffer) {
  const words = new Uint32Array(buffer);

  function withLock(rank, action) {
    while (Atomics.compareExchange(words, LOCKS + rank, 0, 1) !== 0);
    const result = action();
    Atomics.store(words, LOCKS + rank, 0);
    return result;
  }

  // The race: all ranks share TOP, but the caller holds only the lock of its own rank.
  function grow(bytes) {
    const block = Atomics.load(words, TOP);
    if (block + bytes >= buffer.byteLength) return 0;
    Atomics.store(words, TOP, block + bytes);
    return block;
  }

  return {
    malloc(size) {
      if (size > 2 ** 30) return 0;
      const rank = Math.max(5, 32 - Math.clz32(size + 15));
      return withLock(rank, () => {
        let block = words[rank];
        if (block !== 0) words[rank] = words[block / 4];
        else block = grow(2 ** rank);
        if (block === 0) return 0;
        words[block / 4] = rank;
        return block + 16;
      });
    },
    free(ptr) {
      if (ptr === 0) return;
      const block = ptr - 16;
      const rank = words[block / 4];
      withLock(rank, () => {
        words[block / 4] = words[rank];
        words[rank] = block;
      });
    },
  };
}
