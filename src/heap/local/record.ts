/*
 * A local heap keeps all its state in a record in the buffer, and none in a handle. So another thread can take
 * it over when its thread idles or ends.
 */

export const enum Lists {
  /** Free blocks lie in bins, `1 << BinBits` to each power of two. The last bin has no upper bound. */
  BinBits = 2,
  Bins = 64,
  /** Freed blocks up to this size can wait, unmerged, in a quick list for their exact size. */
  MaxQuick = 1024,
  SlotSizes = 8,
  /** Blocks for other local heaps are sorted into this many outboxes. */
  // biome-ignore lint/suspicious/noDuplicateEnumValues: these are constants that happen to be equal
  Outboxes = 8,
}

/** The words of a record. All but the inbox's line belong to the holder of `Lock`. */
export const enum Local {
  Lock = 0,
  /** The number of the handle that may use the fast path, or 0. Other threads write requests here: see `Requests`. */
  Handle = 1,
  /** Two words: see `Intent`. */
  Intent = 2,
  /** The bytes in the quick lists and the slot lists, and their bound. */
  CachedBytes = 4,
  CachedLimit = 5,
  /** The bytes in the bins, and their bound. */
  FreeBytes = 6,
  FreeLimit = 7,
  /** The bytes in the outboxes and the lists of other owners' slots, and their bound. */
  RemoteBytes = 8,
  RemoteLimit = 9,
  /** The largest size that uses its quick list. It starts at 0, and rises with use. */
  QuickLimit = 10,
  /** Not 0 once the slot lists have been used. */
  HasSlots = 11,
  /** A bit for each bin that has a block. */
  Bitmap = 12,
  /** All ones while other local heaps are open, and else 0: see `Bins.take`. */
  TailMask = 14,

  /** For each slot size, how many blocks were cut for it before it got runs. */
  Demand = 16,
  /** From here on, most members are the first of a row of list heads, whose lengths are in `Lists`. */
  Outboxes = 24,

  /** A cache line that other threads write, under `InboxLock`. */
  InboxLock = 32,
  Inbox = 40,
  InboxBytes = 41,
  /** Not 0 while the local heap is in use, and so takes blocks into its inbox. */
  IsOpen = 42,

  RemoteSlots = 48,
  Slots = 56,
  Bins = 64,
  /** The list for size `s` is at `Quick + s / 8 - 2`. */
  Quick = 128,
  Words = 256,
}

export function quickListOf(record: number, size: number): number {
  return record + Local.Quick + (size >> 3) - 2;
}

export function binOf(size: number): number {
  const granules = size >>> 3;
  const shift = 31 - Lists.BinBits - Math.clz32(granules | (1 << Lists.BinBits));
  return Math.min((shift << Lists.BinBits) + (granules >>> shift), Lists.Bins - 1);
}
