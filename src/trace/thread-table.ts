import { resized } from './columns.js';
import type { TraceThreads } from './trace.js';

/** Follows the `t` and `e` lines of a trace. A thread begins with its first operation. */
export class ThreadTable {
  private readonly alive = new Map<number, number>();
  private readonly numbers: number[] = [];
  private readonly lanes: number[] = [];
  private readonly ended: number[] = [];
  private readonly spareLanes: number[] = [];
  private peakAlive = 0;
  private number = 0;
  private thread: number | undefined;

  switchTo(number: number): void {
    this.number = number;
    this.thread = this.alive.get(number);
  }

  end(): void {
    if (this.thread === undefined) return;
    this.ended[this.thread] = 1;
    this.spareLanes.push(this.lanes[this.thread]);
    this.alive.delete(this.number);
    this.thread = undefined;
  }

  /** The thread that makes the next operation. */
  current(): number {
    if (this.thread !== undefined) return this.thread;
    this.thread = this.numbers.push(this.number) - 1;
    this.lanes.push(this.spareLanes.pop() ?? this.peakAlive++);
    this.ended.push(0);
    this.alive.set(this.number, this.thread);
    return this.thread;
  }

  /** `of` has the thread of each operation. Undefined if there was only one thread. */
  finish(of: Uint32Array): TraceThreads | undefined {
    const count = this.numbers.length;
    if (count < 2) return undefined;
    return {
      of,
      numbers: resized(Float64Array.from(this.numbers), count),
      ended: resized(Uint8Array.from(this.ended), count),
      lanes: resized(Uint32Array.from(this.lanes), count),
      peakAlive: this.peakAlive,
    };
  }
}
