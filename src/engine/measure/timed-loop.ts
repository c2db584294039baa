// Each allocator gets a new copy of this module, so that V8 can inline that allocator's functions.
import type { Calls } from '../../allocators/contract.js';
import * as traces from '../../trace/trace.js';
import { unusableResult } from '../verify/fault.js';
import * as controlBlock from '../workers/control-block.js';
import { extendFingerprint } from './footprint.js';

// V8 compiles a module's own constants into the loop, but reads imported ones on every use.
const { MALLOC, FREE } = traces;
const { OP } = controlBlock;
const extend = extendFingerprint;

/**
 * Replays a whole trace with no checks, and returns the fingerprint of its addresses. `ptrs` and `lengths`
 * hold the address and size of each slot's block.
 */
export function replayBare(
  calls: Calls,
  { ops, kinds, slots, sizes }: traces.Trace,
  ptrs: Uint32Array,
  lengths: Uint32Array,
  status: Int32Array,
): number {
  let fingerprint = 0;
  for (let op = 0; op < ops; op++) {
    status[OP] = op;
    const kind = kinds[op];
    const slot = slots[op];
    if (kind === FREE) {
      calls.free(ptrs[slot]);
      ptrs[slot] = lengths[slot] = 0;
      continue;
    }
    const size = sizes[op];
    const ptr = kind === MALLOC ? calls.malloc(size) : calls.realloc(ptrs[slot], size, lengths[slot]);
    if (!(ptr > 0) && size > 0) throw unusableResult(`a request for ${size} bytes`, ptr);
    fingerprint = extend(fingerprint, ptr);
    // As in C, realloc to 0 bytes may return a block, which must be freed.
    const isFreed = size === 0 && kind !== MALLOC;
    if (isFreed && ptr > 0) calls.free(ptr);
    ptrs[slot] = isFreed ? 0 : ptr;
    lengths[slot] = size;
  }
  return fingerprint;
}
