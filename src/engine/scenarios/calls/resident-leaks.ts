// A sequence as a load for the judge of leaks, for an allocator whose heap cannot be filled. See resident-growth.ts.

import { sum } from '../../../util/statistics.js';
import { KiB } from '../../../util/units.js';
import { ResidentGrowth } from '../../growth/resident-growth.js';
import { bytesOf, type Sequence } from '../../sequences/operations.js';
import { countOf, endsThread, type LeakTest, type SequenceLoss, Unmeasurable } from './leaks.js';
import type { SequenceRunner } from './runner.js';

/** A unit of work ends at the first of these. */
const UNIT = { operations: 256, bytes: 256 * KiB, threadEnds: 2 };

export class ResidentLeakTest implements LeakTest {
  readonly isSpent = false;

  constructor(
    private readonly runner: SequenceRunner,
    readonly heapBytes: number,
  ) {}

  firstLoss(sequence: Sequence): Promise<SequenceLoss> {
    return this.measure(sequence, true);
  }

  async findLeak(sequence: Sequence): Promise<SequenceLoss | undefined> {
    const loss = await this.measure(sequence, false);
    return loss.bytesPerRound > 0 ? loss : undefined;
  }

  private async measure(sequence: Sequence, isQuick: boolean): Promise<SequenceLoss> {
    const { heapBytes, runner } = this;
    const { operations } = sequence;
    const bytes = sum(operations.map(bytesOf).filter((size) => size > 0 && size < heapBytes));
    const roundsPerUnit = Math.min(
      UNIT.operations / operations.length,
      UNIT.bytes / bytes,
      UNIT.threadEnds / countOf(sequence, endsThread),
    );
    const growth = new ResidentGrowth(await runner.prepare(sequence, { heapBytes, repeats: 0 }), {
      threads: 1,
      roundsPerUnit,
      requestedBytesPerRound: bytes,
      isQuick,
    });
    const { verdict, last } = await growth.judge();
    const { results, failures } = growth.latest;
    runner.counts.push(...results);
    if (failures.length > 0) throw new Unmeasurable(failures[0]);
    const bytesPerRound = last && verdict !== 'steady' ? last.bytesPerRound : 0;
    return { repeats: growth.rounds, bytes: growth.bytes, bytesPerRound };
  }
}
