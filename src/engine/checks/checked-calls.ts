import type { Handle } from '../../allocators/contract.js';
import { formatAddress } from '../../util/units.js';
import type { Operation } from '../sequences/operations.js';
import { describe, Fault } from './fault.js';
import type { PayloadChecker } from './payloads.js';

/** A live block. `key` selects the pattern that fills it. */
export interface Block {
  readonly ptr: number;
  readonly size: number;
  readonly key: number;
  /** The size that was asked for, if `usableSize` has promised more since. `realloc` need keep only this much. */
  readonly asked?: number;
}

/** Stands for a null pointer. It is the result of a request that the allocator refused. */
export const NO_BLOCK: Block = { ptr: 0, size: 0, key: 0 };

export type CallName = 'malloc' | 'free' | 'realloc' | 'calloc' | 'alignedAlloc' | 'usableSize';

/** Runs one call into the allocator, so that a watchdog or a scheduler can follow it. */
export type CallRunner = <Result>(name: CallName, call: () => Result) => Result;

/**
 * Makes calls and checks their results, as the checked pass does. Here null is a valid answer, because the
 * heap may be full. A failed check throws a Fault.
 */
export class CheckedCalls {
  constructor(
    public handle: Handle,
    readonly checker: PayloadChecker,
    private readonly run: CallRunner,
  ) {}

  malloc(size: number): Block {
    const ptr = this.run('malloc', () => this.handle.calls.malloc(size));
    return ptr === 0 ? NO_BLOCK : { ptr, size, key: this.checker.allocated(ptr, size) };
  }

  /** An allocator without calloc refuses every request. */
  calloc(count: number, each: number): Block {
    const { calloc } = this.handle;
    const ptr = calloc ? this.run('calloc', () => calloc(count, each)) : 0;
    if (ptr === 0) return NO_BLOCK;
    const size = count * each;
    return { ptr, size, key: this.checker.allocatedZeroed(ptr, size, `calloc(${count}, ${each})`) };
  }

  /** An allocator without alignedAlloc refuses every request. */
  alignedAlloc(alignment: number, size: number): Block {
    const { alignedAlloc } = this.handle;
    const ptr = alignedAlloc ? this.run('alignedAlloc', () => alignedAlloc(alignment, size)) : 0;
    return ptr === 0 ? NO_BLOCK : { ptr, size, key: this.checker.allocatedAligned(ptr, size, alignment) };
  }

  /** Returns `old` itself if the allocator refused, and NO_BLOCK if it freed the block for size 0. */
  realloc(old: Block, size: number): Block {
    const { checker } = this;
    const { asked = old.size } = old;
    checker.releasing(old.ptr, old.size, old.key);
    const ptr = this.run('realloc', () => this.handle.calls.realloc(old.ptr, size, asked));
    if (ptr > 0) checker.noteOverread(ptr, size, old.ptr, old.size);
    if (ptr !== 0) return { ptr, size, key: checker.reallocated(ptr, size, old.ptr, asked, old.key) };
    if (size === 0) return NO_BLOCK;
    checker.keptAfterNull(old.ptr, old.size, old.key, size);
    return old;
  }

  /** Asks how many bytes the block has, and writes them all. */
  usableSize(old: Block): Block {
    const { ptr, size, key, asked = size } = old;
    const { usableSize } = this.handle;
    if (!usableSize || ptr === 0) return old;
    const usable = this.run('usableSize', () => usableSize(ptr));
    const call = `usableSize(${formatAddress(ptr)})`;
    if (!Number.isInteger(usable) || usable < asked) {
      const message = `${call} returned ${describe(usable)}, but the block was made for ${asked} bytes`;
      throw new Fault('bad-result', message, { address: ptr });
    }
    this.checker.releasing(ptr, size, key);
    const origin = `${call} promises ${usable} bytes, but the call for ${asked} bytes`;
    return { ptr, size: usable, key: this.checker.allocated(ptr, usable, origin), asked };
  }

  /** Makes the call of an operation on a block. `old` is that block before the call, and the result is it afterwards. */
  perform({ call, size = 0, argument = 0 }: Operation, old: Block): Block {
    if (call === 'malloc') return this.malloc(size);
    if (call === 'calloc') return this.calloc(argument, size);
    if (call === 'alignedAlloc') return this.alignedAlloc(argument, size);
    if (call === 'realloc') return this.realloc(old, size);
    if (call === 'usableSize') return this.usableSize(old);
    if (call === 'free') this.free(old);
    return NO_BLOCK;
  }

  free({ ptr, size, key }: Block): void {
    this.checker.releasing(ptr, size, key);
    this.run('free', () => void this.handle.calls.free(ptr));
  }

  /** Frees the blocks, and empties the array. */
  freeAll(blocks: Block[]): void {
    for (const block of blocks.splice(0)) if (block.ptr !== 0) this.free(block);
  }
}
