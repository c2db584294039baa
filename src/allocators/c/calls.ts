// This file is loaded with freshImport, so that the JIT optimizes each copy for one allocator.
import { formatAddress } from '../../util/units.js';
import type { Allocator } from '../contract.js';
import type { Machine } from './machine.js';
import type { Program } from './program.js';

/** WebAssembly returns signed numbers, hence `>>> 0`. A size that `size_t` cannot hold is refused here. */
export function callsOf(machine: Machine, { pointerBits, hasInit }: Program): Allocator {
  const { hs_malloc, hs_free, hs_realloc, hs_calloc, hs_aligned_alloc, hs_usable_size, hs_heap_bytes } =
    machine.exports;
  const prefix = hasInit ? 'mm_' : '';
  const tooLarge = 2 ** pointerBits;
  const withTwoSizes = (name: string, call?: (first: number, second: number) => number): typeof call =>
    call &&
    ((first, second) => {
      try {
        return Math.max(first, second) < tooLarge ? call(first, second) >>> 0 : 0;
      } catch (error) {
        throw machine.faultOf(
          error,
          `${name}(${first}, ${second})`,
          Math.max(first * second, first + second),
        );
      }
    });
  return {
    malloc(size: number): number {
      try {
        return size < tooLarge ? hs_malloc(size) >>> 0 : 0;
      } catch (error) {
        throw machine.faultOf(error, `${prefix}malloc(${size})`, size);
      }
    },
    free(ptr: number): void {
      try {
        hs_free(ptr);
      } catch (error) {
        throw machine.faultOf(error, `${prefix}free(${formatAddress(ptr)})`);
      }
    },
    realloc:
      hs_realloc &&
      ((ptr: number, size: number): number => {
        try {
          return size < tooLarge ? hs_realloc(ptr, size) >>> 0 : 0;
        } catch (error) {
          throw machine.faultOf(error, `${prefix}realloc(${formatAddress(ptr)}, ${size})`, size);
        }
      }),
    calloc: withTwoSizes('calloc', hs_calloc),
    alignedAlloc: withTwoSizes('aligned_alloc', hs_aligned_alloc),
    usableSize:
      hs_usable_size &&
      ((ptr: number): number => {
        try {
          return hs_usable_size(ptr);
        } catch (error) {
          throw machine.faultOf(error, `malloc_usable_size(${formatAddress(ptr)})`);
        }
      }),
    heapBytes: () => hs_heap_bytes() >>> 0,
    detach: () => machine.detach(),
  };
}
