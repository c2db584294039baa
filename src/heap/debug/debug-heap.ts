import { type Heap, LayeredHeap } from '../layer.js';
import type { Parts } from '../parts.js';
import type { SlowPath } from '../slow-path.js';
import type { HeapStats } from '../stats.js';
import type { LiveBlock } from '../walk.js';
import { Debugging } from './debugging.js';
import { withHeldAsFree } from './quarantine.js';

/** What `create` and `attach` return for a heap with `debug: true`. */
export class DebugHeap extends LayeredHeap {
  private readonly debugging: Debugging;

  constructor(
    heap: Heap,
    private readonly parts: Parts,
    slow: SlowPath,
  ) {
    const debugging = new Debugging(heap, parts, slow);
    super(heap, debugging);
    this.debugging = debugging;
  }

  override usableSize(ptr: number): number {
    return this.debugging.usableSize(ptr);
  }

  override stats(): HeapStats {
    return withHeldAsFree(super.stats(), this.parts);
  }

  override check(): string[] {
    const problems = super.check();
    // The blocks of a damaged heap cannot be listed.
    return problems.length > 0 ? problems : this.debugging.findWrites();
  }

  override liveBlocks(): LiveBlock[] {
    return this.debugging.liveBlocks();
  }

  override reset(): void {
    super.reset();
    this.debugging.forgetAll();
  }
}
