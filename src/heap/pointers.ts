import { type Blocks, Bytes, Class, localHeapOf, State } from './blocks.js';
import { doubleFree, HeapError, invalidPointer } from './errors.js';
import { Control } from './memory-map.js';
import type { Parts } from './parts.js';
import type { Slots } from './slots.js';

/** Checks the pointers that a program passes in. Each method throws unless its pointer is live. */
export class Pointers {
  private readonly blocks: Blocks;
  private readonly slots: Slots;
  private readonly alignment: number;
  private readonly firstBlock: number;
  private readonly control: number;

  constructor({ blocks, slots, settings, map }: Parts) {
    this.blocks = blocks;
    this.slots = slots;
    this.alignment = settings.alignment;
    this.firstBlock = map.firstBlock;
    this.control = map.controlWords;
  }

  /** The size of the slot at `ptr`, or 0 when `ptr` is in the heap and in no run. Call this first. */
  slotSizeOf(ptr: number): number {
    const isAligned = typeof ptr === 'number' && (ptr & -this.alignment) >>> 0 === ptr;
    if (!isAligned || ptr < this.firstBlock || ptr >= this.end) throw invalidPointer(ptr);
    const slotSize = this.slots.slotSizeAt(ptr);
    if (slotSize === 0) return 0;
    if (!this.slots.isSlotStart(ptr, slotSize)) throw invalidPointer(ptr);
    if (this.slots.isFree(ptr)) throw doubleFree(ptr);
    return slotSize;
  }

  blockSizeOf(ptr: number): number {
    const { blocks } = this;
    const size = blocks.sizeOf(ptr);
    const isUsed = this.isUsedState(blocks.stateOf(ptr)) && this.fits(ptr, size);
    if (isUsed && blocks.followsTakenBlock(ptr + size)) return size;
    if (isUsed) {
      throw new HeapError('INVALID_POINTER', `${ptr} is no block, or the header after it was overwritten`);
    }
    throw this.looksFree(ptr) ? doubleFree(ptr) : invalidPointer(ptr);
  }

  /** Used states are odd. */
  isUsedState(state: number): boolean {
    if (state >= State.Used) return state === State.Used;
    return (state & 1) === 1 && localHeapOf(state) < this.blocks.words[this.control + Control.UsedHeaps];
  }

  private get end(): number {
    return this.blocks.words[this.control + Control.End];
  }

  private fits(block: number, size: number): boolean {
    return size >= Bytes.MinBlock && block + size <= this.end;
  }

  private looksFree(block: number): boolean {
    const { blocks } = this;
    const state = blocks.stateOf(block);
    if (state === State.Cached || state === State.Merged) return true;
    const size = blocks.freeClassOf(block) === Class.None ? blocks.localSizeOf(block) : blocks.sizeOf(block);
    return state !== 0 && this.fits(block, size) && blocks.leftStateOf(block + size) === state;
  }
}
