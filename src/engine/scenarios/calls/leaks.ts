// A sequence as a load for the judge of leaks. It is repeated on one heap, and then the heap is filled. What the repeats
// have lost is missing from that fill, even if it never held a block, and even if the heap had room to spare.

import { sum } from '../../../util/statistics.js';
import { MiB } from '../../../util/units.js';
import { judgeLeak, type Loss } from '../../growth/judge.js';
import type { Failure } from '../../result.js';
import { bytesOf, makesBlock, type Operation, type Sequence } from '../../sequences/operations.js';
import { keeping } from '../../sequences/shrink.js';
import type { SequenceRunner } from './runner.js';

const FEW_REPEATS = 2;
/** Each test has this many times the repeats of the test before. A leak then loses that many times as much. */
const FACTOR = 4;
/** A sequence has no races, so its loss varies little. */
const MIN_RATE_SHARE = 1 / 2;
const FIRST_TEST = { repeats: 128, bytes: 128 * MiB };
/** No cache or quarantine is expected to hold back this much. */
const ENOUGH = { bytes: 32 * MiB, blocks: 100_000, threadEnds: 500 };
/** Every sequence is slow to judge on an allocator with a quarantine. It gets fewer, by this limit on their operations. */
const BUDGET_OPERATIONS = 150_000;
/** An allocator that hangs on a full heap is the business of the limits scenario. */
const TIMEOUT_MS = 5000;

/** `bytes` is all that was lost, and `bytesPerRound` is the rate since the test before. */
export interface SequenceLoss extends Loss {
  readonly repeats: number;
  readonly bytes: number;
}

/** A check has failed during the repeats, or the heap could not be filled. */
export class Unmeasurable extends Error {
  constructor(readonly failure?: Failure) {
    super('the loss cannot be measured');
  }
}

export function countOf({ operations }: Sequence, isCounted: (operation: Operation) => boolean): number {
  return operations.filter(isCounted).length;
}

export function endsThread({ call }: Operation): boolean {
  return call === 'detach';
}

export interface LeakTest {
  readonly heapBytes: number;
  readonly isSpent: boolean;
  /** What a moderate number of repeats lose. A cache that fills, or chance, may be the cause. */
  firstLoss(sequence: Sequence): Promise<SequenceLoss>;
  /** Undefined unless the sequence leaks. */
  findLeak(sequence: Sequence): Promise<SequenceLoss | undefined>;
}

export class CapacityLeakTest implements LeakTest {
  private operations = 0;
  private latest?: { readonly sequence: Sequence; readonly repeats: number; readonly capacity: number };

  constructor(
    private readonly runner: SequenceRunner,
    readonly heapBytes: number,
  ) {}

  get isSpent(): boolean {
    return this.operations > BUDGET_OPERATIONS;
  }

  async firstLoss(sequence: Sequence): Promise<SequenceLoss> {
    const bytes = sum(
      sequence.operations.map(bytesOf).filter((size) => size > 0 && size < this.heapBytes / 2),
    );
    const max = Math.min(
      FIRST_TEST.bytes / bytes,
      FIRST_TEST.repeats / Math.max(1, countOf(sequence, endsThread)),
    );
    const repeats = Math.max(FACTOR * FEW_REPEATS, Math.floor(max));
    const lost = await this.lossBetween(sequence, FEW_REPEATS, repeats);
    return { repeats, bytes: lost, bytesPerRound: lost / repeats };
  }

  async findLeak(sequence: Sequence): Promise<SequenceLoss | undefined> {
    const { verdict, last } = await judgeLeak(this.runs(sequence), MIN_RATE_SHARE);
    return verdict === 'loses' ? last : undefined;
  }

  private async *runs(sequence: Sequence): AsyncGenerator<SequenceLoss> {
    const [blocks, ends] = [countOf(sequence, makesBlock), countOf(sequence, endsThread)];
    let loss = await this.firstLoss(sequence);
    yield loss;
    while (loss.bytes < Math.min(ENOUGH.bytes, this.heapBytes / 4)) {
      const repeats = FACTOR * loss.repeats;
      const more = await this.lossBetween(sequence, loss.repeats, repeats);
      loss = { repeats, bytes: loss.bytes + more, bytesPerRound: more / (repeats - loss.repeats) };
      yield { ...loss, isHeapUsedUp: loss.bytes >= this.heapBytes / 4 };
      if (repeats * blocks >= ENOUGH.blocks || loss.bytes >= ENOUGH.bytes) return;
      if (repeats * ends < ENOUGH.threadEnds) continue;
      if (!(await this.needsThreadEnds(sequence, loss))) yield { ...loss, bytesPerRound: 0 };
      return;
    }
  }

  /** Threads are too slow to start for a quarantine to fill. But a quarantine would also grow if no thread ended. */
  private async needsThreadEnds(sequence: Sequence, { repeats, bytes }: SequenceLoss): Promise<boolean> {
    return (
      (await this.lossBetween(
        keeping(sequence, (one) => !endsThread(one)),
        FEW_REPEATS,
        repeats,
      )) <
      bytes / FACTOR
    );
  }

  private async lossBetween(sequence: Sequence, fewer: number, more: number): Promise<number> {
    return (await this.capacityAfter(sequence, fewer)) - (await this.capacityAfter(sequence, more));
  }

  private async capacityAfter(sequence: Sequence, repeats: number): Promise<number> {
    if (this.latest?.sequence === sequence && this.latest.repeats === repeats) return this.latest.capacity;
    const { failure, done, capacity } = await this.runner.run(sequence, {
      heapBytes: this.heapBytes,
      repeats,
      timeoutMs: TIMEOUT_MS,
    });
    this.operations += done;
    const isInRepeats = done < repeats * sequence.operations.length && failure?.kind !== 'hang';
    if (failure || Number.isNaN(capacity)) throw new Unmeasurable(isInRepeats ? failure : undefined);
    this.latest = { sequence, repeats, capacity };
    return capacity;
  }
}
