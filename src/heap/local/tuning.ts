/**
 * The numbers that trade speed against space in the local heaps. `Refill` and `LocalHeap.setLimits` apply them.
 * A name that ends in `Parts` is a divisor: 32 means a thirty-second.
 */
export const enum Tuning {
  /** A local class is hot after this many misses, and one more for each byte of its size. */
  MissesUntilHot = 32,
  /** The heap is busy once one thread's mallocs have found no ready slot this often. */
  SlowCallsUntilBusy = 1 << 16,
  /** A malloc that goes to the central heap counts as this many more. */
  CentralCallWeight = 3,
  /** The space that a small, busy heap may spend on speed. */
  BusyBytes = 2 << 20,
  /** A small heap's limits are set as if it were longer: by this many times its length, up to `BusyBytes`. */
  SmallHeapGrowth = 3,
  /** This part of the spares that a busy heap allows is kept, even when the heap must grow. */
  KeptParts = 4,
  /** With several threads, their spares together may be this part of the heap's length, plus what has been idle. */
  LengthParts = 32,
  /** This part of a heap may be free through fragmentation alone. Only more than that counts as idle. */
  FragmentedParts = 3,
  /** A local heap forgets that memory was idle after about this many changes of its limits. */
  IdleDecay = 1024,
  /** For the size of a page, an idle byte counts this many times. */
  IdleWeight = 8,
  /** The spares of one local heap are never more than this part of the capacity. */
  CapacityParts = 32,
  /** A single thread's pages are this part of the heap's length. A page has at least this many slots. */
  PageParts = 128,
  MinSlots = 4,
  /** A busy heap takes a spare that is up to this many classes too large. */
  LargerClasses = 2,
  /** Frees for another thread are sent when they add up to this much. */
  BatchBytes = 32 << 10,
  /** After a collection that did not help, the heap grows by this part before the next one. */
  GrowthParts = 256,
}
