type Column = Uint8Array | Uint32Array | Int32Array | Float64Array;

interface ColumnType<T extends Column> {
  readonly BYTES_PER_ELEMENT: number;
  new (buffer: SharedArrayBuffer): T;
}

const LARGEST_STEP = 2 ** 18;

/**
 * A column is a typed array with one entry for each operation. A small one grows in steps. A large one gets
 * its maximum size at once: pages that are never written cost no memory, but doubling would need two copies.
 */
export function nextCapacity(capacity: number, ceiling: number): number {
  return Math.min(ceiling, capacity < LARGEST_STEP ? Math.max(capacity * 4, 1024) : ceiling);
}

/** A copy on shared memory, cut or padded with zeros to `length`. */
export function resized<T extends Column>(column: T, length: number): T {
  const type = column.constructor as ColumnType<T>;
  const copy = new type(new SharedArrayBuffer(length * type.BYTES_PER_ELEMENT));
  copy.set(column.subarray(0, length));
  return copy;
}

/** The first `length` entries: a copy when that is cheap, else a view that leaves the rest untouched. */
export function trimmed<T extends Column>(column: T, length: number): T {
  return column.length <= LARGEST_STEP ? resized(column, length) : (column.subarray(0, length) as T);
}
