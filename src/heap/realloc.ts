import { type Blocks, Bytes, blockSizeFor, State } from './blocks.js';
import { Misses } from './local/record.js';
import { classIn } from './pages.js';
import type { Parts } from './parts.js';
import type { SlowPath } from './slow-path.js';

const enum Slack {
  /** A block that grows in place takes `size >> GrowthShift` bytes more, so that small steps need no lock. */
  GrowthShift = 7,
  /** One that shrinks keeps up to `size >> ShrinkShift`. It may have got that much by being rounded up. */
  ShrinkShift = 3,
}

/** Resizes slots and blocks that are known to be live. */
export class Resizer {
  private readonly blocks: Blocks;
  private readonly alignment: number;

  constructor(
    private readonly parts: Parts,
    private readonly slow: SlowPath,
    private readonly heap: { malloc(size: number): number },
  ) {
    this.blocks = parts.blocks;
    this.alignment = parts.settings.alignment;
  }

  /** `usable` is what `ptr` has now, and `size` is not 0. Returns 0 for a full heap. */
  resize(ptr: number, usable: number, size: number): number {
    const entry = this.parts.pages.entryAt(ptr);
    if (size > usable) return entry !== 0 ? this.move(ptr, usable, size) : this.grow(ptr, usable, size);
    if (entry === 0) this.shrink(ptr, usable + Bytes.Header, blockSizeFor(size, this.alignment));
    else if (size < usable >> 1) this.noteWaste(entry);
    return ptr;
  }

  /** A slot cannot give its tail back. `Refill` must hear of that, or a program that shrinks to fit would waste its pages. */
  private noteWaste(entry: number): void {
    const { map, pages } = this.parts;
    const counter = map.missWords + classIn(entry);
    if (pages.words[counter] === Misses.HasPages) pages.words[counter] = Misses.WastesPages;
  }

  private shrink(block: number, size: number, wanted: number): void {
    const slack = Math.max(Bytes.MinBlock, Math.min(size, Bytes.HugeBlock) >>> Slack.ShrinkShift);
    if (size - wanted >= slack) this.slow.discard(this.blocks.split(block, size, wanted));
  }

  private grow(block: number, usable: number, size: number): number {
    const { leases } = this.slow;
    const rightState = this.blocks.stateOf(block + usable + Bytes.Header);
    const isBlocked = rightState === State.Used || rightState === State.Cached;
    return (
      (!isBlocked && leases.run(this.extend, block, size)) ||
      this.move(block, usable, size) ||
      // A move that fails has merged all the free memory, which may have included the next block.
      leases.run(this.extend, block, size)
    );
  }

  private readonly extend = (block: number, size: number): number => {
    const wanted = blockSizeFor(size, this.alignment);
    const slack = (Math.min(wanted, Bytes.HugeBlock) >>> Slack.GrowthShift) & -this.alignment;
    return this.parts.arena.extend(
      block,
      wanted,
      wanted + slack,
      this.slow.leases.acquire()?.spareBytes ?? 0,
    );
  };

  private move(ptr: number, usable: number, size: number): number {
    const moved = this.heap.malloc(size);
    if (moved === 0) return 0;
    this.blocks.copy(moved, ptr, usable);
    this.slow.discard(ptr);
    return moved;
  }
}
