import { HeapError } from './errors.js';
import type { Parts } from './parts.js';
import { holdsHeap } from './settings.js';

/** The constructor of a typed array, such as `Float64Array`. */
export interface ArrayType<View extends ArrayBufferView> {
  new (buffer: SharedArrayBuffer, byteOffset: number, length: number): View;
  readonly BYTES_PER_ELEMENT: number;
}

export function checkedSize(size: number): number {
  if (Number.isInteger(size) && size >= 0) return size;
  const given = typeof size === 'number' ? size : `a value of type ${typeof size}`;
  throw new HeapError('BAD_ARGUMENT', `a size must be a whole number, 0 or more, not ${given}`);
}

export function checkedProduct(count: number, size: number): number {
  return Math.min(checkedSize(count) * checkedSize(size), Number.MAX_SAFE_INTEGER);
}

export function checkedAlignment(alignment: number): number {
  if (checkedSize(alignment) >= 1 && 2 ** Math.round(Math.log2(alignment)) === alignment) return alignment;
  throw new HeapError('BAD_ARGUMENT', `an alignment must be a power of two, not ${alignment}`);
}

export function elementSizeOf(type: ArrayType<ArrayBufferView>): number {
  if (typeof type === 'function' && type.BYTES_PER_ELEMENT >= 1) return type.BYTES_PER_ELEMENT;
  throw new HeapError('BAD_ARGUMENT', 'the type must be that of a typed array, such as Float64Array');
}

/** A thread can have several objects for one shared buffer. So a view's buffer is known by the heap's secret. */
export function pointerOf(
  block: number | ArrayBufferView,
  { buffer, settings }: Pick<Parts, 'buffer' | 'settings'>,
): number {
  if (!ArrayBuffer.isView(block)) return block;
  if (block.buffer === buffer || holdsHeap(block.buffer, settings)) return block.byteOffset;
  throw new HeapError('INVALID_POINTER', "this array does not lie in the heap's buffer");
}
