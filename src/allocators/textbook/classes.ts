/** The first class whose upper bound holds `size`; `bounds.length` when none does. */
export function classOf(bounds: readonly number[], size: number): number {
  let low = 0;
  let high = bounds.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (bounds[middle] < size) low = middle + 1;
    else high = middle;
  }
  return low;
}
