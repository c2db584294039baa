import { type Handover, Placement } from '../central/placement.js';
import type { FastPath } from '../local/fast-path.js';
import type { Leases } from '../local/leases.js';
import type { Parts } from '../parts.js';
import { Kind, type Prefixes } from './prefixes.js';

/** The calls of the slow path that these blocks need. */
interface SlowCalls {
  malloc(size: number, placement: Placement): number;
  free(ptr: number): void;
  usableSize(ptr: number): number;
}

/**
 * Allocates and frees the blocks of scopes, so that none is lost if the thread stops. The hot methods are arrow
 * functions: V8 then treats this object as a constant, although each scope that leads to it is new.
 */
export class ScopeBlocks {
  private readonly words: Int32Array;
  private readonly prefixes: Prefixes;
  private readonly current: { readonly fast?: FastPath };
  private readonly plain: Placement;
  private readonly onTaken: Handover;
  /** The entry and the kind of the block that is being allocated. */
  private mark = 0;

  constructor(
    { pages, prefixes, settings }: Parts,
    { current }: Leases,
    private readonly slow: SlowCalls,
  ) {
    this.words = pages.words;
    this.prefixes = prefixes;
    this.current = current;
    this.onTaken = (base) => prefixes.write(base, this.mark >>> 1, this.mark & 1);
    this.plain = new Placement(settings.alignment, prefixes.bytes, this.onTaken);
  }

  placementFor(alignment: number): Placement {
    return alignment <= this.plain.alignment
      ? this.plain
      : new Placement(alignment, this.prefixes.bytes, this.onTaken);
  }

  /** Returns the program's pointer, or 0. `entry` must be empty, and `size` a whole number above 0. */
  readonly allocate = (entry: number, kind: Kind, size: number, placement = this.plain): number => {
    const { prefixes, words } = this;
    const { fast } = this.current;
    const mark = (entry << 1) | kind;
    this.mark = mark;
    const base =
      fast !== undefined && placement === this.plain
        ? fast.malloc(size + prefixes.bytes, placement)
        : this.slow.malloc(size + prefixes.bytes, placement);
    if (base === 0) return 0;
    // `Prefixes.write` again, for a block that came from the local heap. V8 could stop the thread at a call.
    words[base >>> 2] = mark ^ prefixes.markMask;
    words[((base + prefixes.bytes) >>> 2) - 1] = prefixes.tag;
    words[entry] = base;
    return base + prefixes.bytes;
  };

  free(base: number, entry: number): void {
    const { fast } = this.current;
    if (fast === undefined) this.slow.free(base);
    else fast.free(base);
    this.prefixes.clear(entry);
  }

  /** Frees the block of an entry, and before that all the blocks that it leads to. So it can start again at any point. */
  readonly freeAll = (entry: number): void => {
    const { prefixes, words } = this;
    const base = prefixes.blockIn(entry);
    if (base !== 0 && prefixes.kindOf(base) === Kind.Table) {
      const first = (base + prefixes.bytes) >>> 2;
      const end = (base + this.slow.usableSize(base)) >>> 2;
      for (let inner = first; inner < end; inner++) {
        const block = words[inner] === 0 ? 0 : prefixes.blockIn(inner);
        if (block !== 0 && prefixes.kindOf(block) === Kind.Table) this.freeAll(inner);
        else if (block !== 0) this.free(block, 0);
      }
    }
    if (base !== 0) this.free(base, entry);
    else prefixes.clear(entry);
  };
}
