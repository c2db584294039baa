/** The choices that define a boundary-tag allocator. */
export interface Design {
  readonly alignment: number;
  /** Which blocks end in a footer. With `none`, a block cannot find the one before it. */
  readonly footers: 'all' | 'free' | 'none';
  /** The links in a free block. With `none` there are no lists, and a search walks the heap. */
  readonly links: 'none' | 'single' | 'double';
  /** The largest request of each list but the last. Empty for one list. */
  readonly bounds: readonly number[];
  readonly order: 'lifo' | 'size' | 'address';
  /** A number N means the best of N free blocks, counted from the first that fits. */
  readonly fit: 'first' | 'next' | 'best' | number;
  /** A block larger than this is cut from the back of a free block. Infinity for never. */
  readonly backSplit: number;
  readonly realloc: 'copy' | 'grow';
  /** The least that the heap grows by. */
  readonly chunk: number;
  /** The size of the free block that a new heap starts with. Default: `chunk`. */
  readonly firstGrowth?: number;
}
