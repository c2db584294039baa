import { HeapError } from '../errors.js';
import { allocateIn, type Form, type Heap, type Layer, type Target } from '../layer.js';
import type { Parts } from '../parts.js';
import type { Scope } from '../scopes/scope.js';
import type { SlowPath } from '../slow-path.js';
import { type LiveBlock, liveBlocksOf } from '../walk.js';
import { Counter } from './area.js';
import { EXTRA_BYTES, Labels, type RawBlock } from './labels.js';
import { debugWordsOf, Quarantine } from './quarantine.js';

/** Gives each block a guard and a label, and holds it back when it is freed. */
export class Debugging implements Layer {
  private readonly words: Int32Array;
  private readonly labels: Labels;
  private readonly quarantine: Quarantine;
  /** The entries that each open scope has used. Unlike a pointer, an entry stays when any thread moves its block. */
  private entries = new WeakMap<Target, Set<number>>();

  constructor(
    private readonly heap: Heap,
    private readonly parts: Parts,
    private readonly slow: SlowPath,
  ) {
    this.words = debugWordsOf(parts);
    this.labels = new Labels(parts);
    this.quarantine = new Quarantine(parts, this.labels, (ptr) => slow.discard(ptr));
  }

  allocate(target: Target, size: number, form?: Form): number {
    if (!this.slow.isServable(size)) return allocateIn(target, size, form);
    const ptr = this.labelled(size, (bytes) => allocateIn(target, bytes, form));
    if (ptr !== 0 && target !== this.heap)
      this.entries.set(target, (this.entries.get(target) ?? new Set<number>()).add(this.entryOf(ptr)));
    return ptr;
  }

  /** A block that grows always moves, if there is room, so that a use of its old address shows. */
  realloc(_target: Target, ptr: number, size: number): number {
    const block = this.intactBlock(ptr);
    if (!this.slow.isServable(size)) return 0;
    const oldSize = this.labels.sizeOf(block);
    const moved = size > oldSize ? this.labelled(size, (bytes) => this.allocateInPlaceOf(ptr, bytes)) : 0;
    if (moved === 0) return this.labelled(size, (bytes) => this.heap.realloc(ptr, bytes));
    this.parts.blocks.bytes.copyWithin(moved, ptr, ptr + oldSize);
    this.holdBack(block);
    return moved;
  }

  free(_target: Target, ptr: number): void {
    if (ptr === 0) this.heap.free(0);
    else this.holdBack(this.intactBlock(ptr));
  }

  keep(scope: Scope, ptr: number): void {
    scope.keep(ptr);
    this.usableSize(ptr);
  }

  /** It closes the scope also if a block is damaged, and then throws. */
  close(scope: Scope): void {
    const { prefixes } = this.parts;
    const entries = this.slow.guard.isStale ? undefined : this.entries.get(scope);
    this.entries.delete(scope);
    try {
      for (const entry of entries ?? []) {
        const base = prefixes.blockIn(entry);
        const ptr = base + prefixes.bytes;
        // A block is freed and still in its scope if a thread was terminated in that free.
        if (base !== 0 && this.labels.stateOf(this.blockAt(ptr)) !== 'freed') this.free(scope, ptr);
      }
    } finally {
      scope.close();
    }
  }

  /** Exactly the bytes that were asked for, since the guard comes next. */
  usableSize(ptr: number): number {
    return ptr === 0 ? this.heap.usableSize(0) : this.labels.sizeOf(this.liveBlock(ptr));
  }

  liveBlocks(): LiveBlock[] {
    const { labels } = this;
    return this.slow.guard.quietly(() => {
      const held = this.quarantine.held();
      return liveBlocksOf(this.parts)
        .filter((block) => !held.has(block.ptr) && labels.stateOf(block) !== 'freed')
        .map((block) =>
          labels.stateOf(block) === 'live' ? { ...block, size: labels.sizeOf(block) } : block,
        );
    });
  }

  /** The writes past the end of a block, or after its free. */
  findWrites(): string[] {
    const { labels } = this;
    return this.slow.guard.quietly(() => {
      const held = this.quarantine.held();
      const blocks = liveBlocksOf(this.parts);
      const others = (state: string): RawBlock[] =>
        blocks.filter((block) => !held.has(block.ptr) && labels.stateOf(block) === state);
      const unlabelled = others('unlabelled');
      const areUnfinished = unlabelled.length <= this.words[Counter.Labelling];
      return [
        ...others('live')
          .concat(areUnfinished ? [] : unlabelled)
          .map((block) => labels.findOverrun(block)),
        ...blocks.filter(({ ptr }) => held.has(ptr)).map((block) => labels.findLateWrite(block)),
      ].filter((problem) => problem !== undefined);
    });
  }

  /** Call it after the heap was reset. */
  forgetAll(): void {
    this.words.fill(0);
    this.entries = new WeakMap();
  }

  /** Gets a block from `allocate`, with room for `size` bytes and the extra ones, and labels it. */
  private labelled(size: number, allocate: (bytes: number) => number): number {
    Atomics.add(this.words, Counter.Labelling, 1);
    let mayHaveLostBlock = false;
    try {
      const ptr = this.quarantine.makeRoomFor(() => allocate(size + EXTRA_BYTES));
      if (ptr !== 0) this.labels.write(this.blockAt(ptr), size);
      return ptr;
    } catch (error) {
      mayHaveLostBlock = !(error instanceof HeapError);
      throw error;
    } finally {
      if (!mayHaveLostBlock) Atomics.sub(this.words, Counter.Labelling, 1);
    }
  }

  /** If the block at `ptr` is in a scope, the new one takes over its entry. */
  private allocateInPlaceOf(ptr: number, bytes: number): number {
    const { prefixes } = this.parts;
    if (this.entryOf(ptr) === 0) return this.heap.malloc(bytes);
    const base = this.heap.malloc(bytes + prefixes.bytes);
    if (base !== 0) prefixes.pass(ptr - prefixes.bytes, base);
    return base && base + prefixes.bytes;
  }

  private holdBack(block: RawBlock): void {
    if (!this.labels.markFreed(block)) throw this.alreadyFree(block);
    this.quarantine.hold(block);
  }

  /** 0 for a block that is in no scope. */
  private entryOf(ptr: number): number {
    const base = this.slow.pointers.baseOf(ptr);
    return base && this.parts.prefixes.entryOf(base);
  }

  /** A bad pointer throws the heap's own error. */
  private blockAt(ptr: number): RawBlock {
    return { ptr, size: this.heap.usableSize(ptr) };
  }

  private liveBlock(ptr: number): RawBlock {
    const block = this.blockAt(ptr);
    const state = this.labels.stateOf(block);
    if (state === 'live') return block;
    if (state === 'freed') throw this.alreadyFree(block);
    throw new HeapError('CORRUPT_HEAP', `${this.labels.describe(block)} was written past its end`);
  }

  private intactBlock(ptr: number): RawBlock {
    const block = this.liveBlock(ptr);
    const problem = this.labels.findOverrun(block);
    if (problem === undefined) return block;
    // Another thread may be freeing the block, and filling its guard.
    this.liveBlock(ptr);
    throw new HeapError('CORRUPT_HEAP', problem);
  }

  private alreadyFree(block: RawBlock): HeapError {
    return new HeapError('DOUBLE_FREE', `${this.labels.describe(block)} is already free`);
  }
}
