/*
 * A local heap keeps all its state in a record in the buffer, and none in a handle. So another thread can take
 * it over when its thread idles or ends.
 */

/** The words of a record. All but the inbox's line belong to the holder of `Lock`. */
export const enum Local {
  Lock = 0,
  /** The number of the handle that may use the fast path, or 0. Other threads write requests here: see `Requests`. */
  Handle = 1,
  /** The bytes in all the `Spare` lists, and their bound. */
  SpareBytes = 2,
  SpareLimit = 3,
  /** An outbox with this many bytes is sent. */
  OutboxLimit = 4,
  /** A list of free slots that are on the way to their pages, and the one that has just left that list. */
  Unsorted = 5,
  Moving = 6,
  /** The local class whose spares go back next. */
  NextToEvict = 7,
  /** Counts up to `Tuning.SlowCallsUntilBusy`. */
  SlowCalls = 8,
  /** Not 0 from a thread's first call until it detaches, or its memory is collected. */
  IsOpen = 9,
  /** The end of the highest page that it has made, for `heapBytes`. */
  PagesEnd = 10,
  /** The size that its pages may have in a busy heap. */
  PageBytes = 11,
  /** The most free memory that it has lately seen in the central heap, beyond fragments. */
  IdleBytes = 12,
  /** 1 while its holder is between two calls, and else 0. Only then can the lease be taken away: see `Leases.revoke`. */
  IsBetweenCalls = 13,

  /** A cache line that other threads write, under `InboxLock`. */
  InboxLock = 16,
  Inbox = 24,
  InboxBytes = 25,

  /** The lists of each local class. After them comes an outbox for each local heap. */
  Lists = 32,
}

/** What a record has for each local class. */
export const enum List {
  /** The slots that `malloc` hands out next, about a page's worth at most. Their pages count them as used. */
  Ready,
  /** The length of that list, plus the frees that have passed it by since it was filled. Only a hint. */
  Surplus,
  /** The pages that have both free and used slots. This list is doubly linked. */
  Partial,
  /** Empty pages, and freed blocks of this size. */
  Spare,
  Words,
}

/** The values of a local class's counter of misses, which all threads share. Above 0, the class is not hot yet: see `Refill`. */
export const enum Misses {
  KeepsBlocks = 0,
  HasPages = -1,
  /** A slot has been shrunk to less than half. */
  WastesPages = -2,
}

/** Freed slots of one other local heap's pages. */
export const enum Outbox {
  First,
  Last,
  Bytes,
  Words,
}

export function listsOf(record: number, localClass: number): number {
  return record + Local.Lists + List.Words * localClass;
}
