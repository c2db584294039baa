import type { Random } from '../../util/random.js';
import type { Operation, Sequence } from './operations.js';

/**
 * Builds a random sequence that is valid: it numbers the blocks, and attaches each thread before its calls. A subclass
 * chooses the calls: generate.ts mixes all kinds of them, and trace-shapes.ts arranges the requests of traces.
 */
export abstract class SequenceBuilder {
  /** Whether the next operations run without switches. See `Operation.serial`. */
  serial: true | undefined;
  /** The thread that made each live block. */
  protected readonly owners = new Map<number, number>();
  private readonly operations: Operation[] = [];
  /** For each thread that has been used: whether it is attached now. */
  private readonly isAttached = new Map<number, boolean>();
  private blocks = 0;

  constructor(
    readonly threads: number,
    readonly random: Random,
  ) {}

  /** The threads may still be attached at its end. */
  finish(): Sequence {
    this.freeAll();
    this.attachUnused();
    return { threads: this.threads, operations: this.operations };
  }

  protected abstract freeAll(): void;

  protected newBlock(owner: number): number {
    this.owners.set(++this.blocks, owner);
    return this.blocks;
  }

  protected add(operation: Operation): void {
    const { thread, call, block } = operation;
    if (call !== 'attach' && !this.isAttached.get(thread)) this.add({ thread, call: 'attach' });
    this.isAttached.set(thread, call !== 'detach');
    if (call === 'free') this.owners.delete(block as number);
    this.operations.push(this.serial ? { ...operation, serial: true } : operation);
  }

  protected attachUnused(): void {
    for (let thread = 0; thread < this.threads; thread++)
      if (!this.isAttached.has(thread)) this.add({ thread, call: 'attach' });
  }
}
