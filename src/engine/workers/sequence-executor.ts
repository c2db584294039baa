import type { Driver } from '../../allocators/contract.js';
import { type Block, type CallName, CheckedCalls } from '../checks/checked-calls.js';
import type { PayloadChecker } from '../checks/payloads.js';
import type { SharedBlocks } from '../checks/shared-blocks.js';
import { freesEverything, makesBlock, type Operation, type Sequence } from '../sequences/operations.js';
import { assertNoComplaints, assertNothingUsed } from './session.js';

export type AllocatorCall = CallName | 'attach' | 'check' | 'detach';

/**
 * Carries out one thread's operations of a sequence, and checks their results. A subclass decides when each runs: the
 * scenario `calls` keeps the sequence's order, and the scheduler also switches threads inside the calls.
 */
export abstract class SequenceExecutor {
  /** The checked calls so far. */
  ops = 0;
  /** Undefined while the thread is not attached. */
  private calls: CheckedCalls | undefined;
  private hasAttached = false;
  /** Each block is stored at the index of the operation that makes it. */
  private readonly places = new Map<number | undefined, number>();

  constructor(
    private readonly sequence: Sequence,
    private readonly thread: number,
    private readonly blocks: SharedBlocks,
    readonly checker: PayloadChecker,
    /** The copy of the allocator for the first `attach`, if one is loaded already. */
    protected driver?: Driver,
  ) {
    for (const [index, operation] of sequence.operations.entries()) {
      if (makesBlock(operation)) this.places.set(operation.block, index);
    }
  }

  /** Imports the allocator again, as a new thread would. */
  protected abstract load(): Promise<Driver>;
  /** These two surround each call into the allocator. */
  protected abstract enter(call: AllocatorCall): void;
  protected abstract leave(result: unknown): void;
  /** Makes the call with `calls.perform`, and throws a Fault if the allocator had no right to refuse it. */
  protected abstract callOnBlock(calls: CheckedCalls, operation: Operation, old: Block): Block;

  /** The indexes of this thread's operations. */
  ownOperations(): number[] {
    const { operations } = this.sequence;
    return [...operations.keys()].filter((index) => operations[index].thread === this.thread);
  }

  async perform(operation: Operation): Promise<void> {
    const calls = this.calls as CheckedCalls;
    if (operation.call === 'attach') {
      await this.attach();
    } else if (operation.call === 'check') {
      assertNoComplaints(await this.callAsync('check', () => calls.handle.check()));
    } else if (operation.call === 'detach') {
      await this.callAsync('detach', () => calls.handle.detach());
      this.calls = undefined;
    } else {
      const place = this.places.get(operation.block) as number;
      this.blocks.set(place, this.callOnBlock(calls, operation, this.blocks.get(place)));
    }
  }

  /** The thread that ends last calls this. */
  assertNoLeak(): void {
    if (this.driver && freesEverything(this.sequence)) assertNothingUsed(this.driver.facts());
  }

  /** Does nothing if the thread is attached, as it may be when a sequence repeats. */
  protected async attach(): Promise<CheckedCalls> {
    if (this.calls) return this.calls;
    const driver = this.driver && !this.hasAttached ? this.driver : await this.load();
    this.driver = driver;
    this.hasAttached = true;
    const handle = await this.callAsync('attach', () => driver.attach(this.thread));
    this.calls = new CheckedCalls(handle, this.checker, (name, action) => {
      this.ops++;
      return this.call(name, action);
    });
    return this.calls;
  }

  protected call<Result>(name: AllocatorCall, action: () => Result): Result {
    this.enter(name);
    const result = action();
    this.leave(result);
    return result;
  }

  /** The blocks of all threads. Those that are not live are null. */
  protected allBlocks(): Block[] {
    return [...this.places.values()].map((place) => this.blocks.get(place));
  }

  private async callAsync<Result>(name: AllocatorCall, action: () => Result): Promise<Awaited<Result>> {
    this.enter(name);
    const result = await action();
    this.leave(undefined);
    return result;
  }
}
