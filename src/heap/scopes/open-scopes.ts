import type { Parts } from '../parts.js';
import type { Roots } from './roots.js';
import type { ScopeBlocks } from './scope-blocks.js';
import { Table } from './table.js';

/** The table that holds the tables of one handle's scopes. It exists, and has a root, only while one of them has blocks. */
export class OpenScopes {
  private table: Table | undefined = undefined;
  private root = 0;
  private count = 0;

  constructor(
    private readonly parts: Parts,
    private readonly blocks: ScopeBlocks,
    private readonly roots: Roots,
  ) {}

  /** Counts a scope, which must `leave` in the end. */
  join(): void {
    this.count++;
  }

  /** An entry for a scope's table, or 0. It must be filled before the next call. */
  reserve(): number {
    this.table ??= new Table(this.parts.pages.words, this.blocks, () => {
      this.root ||= this.roots.claim();
      // A `leave` that has thrown may have left a table here.
      if (this.root !== 0) this.blocks.freeAll(this.root);
      return this.root;
    });
    return this.table.reserve();
  }

  leave(): void {
    if (this.count === 1 && this.root !== 0) {
      this.table = undefined;
      this.blocks.freeAll(this.root);
      this.roots.release(this.root);
      this.root = 0;
    }
    this.count--;
  }
}
