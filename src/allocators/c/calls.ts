// This file is loaded with freshImport, so that the JIT optimizes each copy for one allocator.
import { formatAddress } from '../../util/units.js';
import type { Allocator } from '../contract.js';
import type { Machine } from './machine.js';

/** WebAssembly returns signed numbers, hence `>>> 0`. */
export function callsOf(machine: Machine): Allocator {
  const { hs_malloc, hs_free, hs_realloc, hs_heap_bytes } = machine.exports;
  return {
    malloc(size: number): number {
      try {
        return hs_malloc(size) >>> 0;
      } catch (error) {
        throw machine.faultOf(error, `mm_malloc(${size})`);
      }
    },
    free(ptr: number): void {
      try {
        hs_free(ptr);
      } catch (error) {
        throw machine.faultOf(error, `mm_free(${formatAddress(ptr)})`);
      }
    },
    realloc:
      hs_realloc &&
      ((ptr: number, size: number): number => {
        try {
          return hs_realloc(ptr, size) >>> 0;
        } catch (error) {
          throw machine.faultOf(error, `mm_realloc(${formatAddress(ptr)}, ${size})`);
        }
      }),
    heapBytes: () => hs_heap_bytes() >>> 0,
  };
}
