import { OPS_PER_REPORT, reportPhase } from '../../util/progress.js';
import type { Random } from '../../util/random.js';
import type { TraceBuilder } from '../builder.js';

export interface Shape {
  /** The trace's length. It is one less when the last operation would be a malloc with no free. */
  readonly ops: number;
  readonly minSize: number;
  readonly maxSize: number;
}

export interface TracePattern {
  readonly description: string;
  readonly defaults: Shape;
  /** Allocates while `program.running` is true. The blocks that it leaves live are freed afterwards. */
  run(program: Program, random: Random, shape: Shape): void;
}

/**
 * The calls that a pattern can make. Each malloc reserves one more operation for its free. Once the trace is
 * full, all calls are ignored, so a pattern need not check `running` in the middle of a step.
 */
export class Program {
  private readonly live = new Set<number>();
  private nextId = 0;
  private unspent: number;
  private full = false;

  constructor(
    private readonly builder: TraceBuilder,
    private readonly shape: Shape,
  ) {
    this.unspent = shape.ops;
  }

  get running(): boolean {
    return !this.full;
  }

  malloc(size: number): number {
    const id = this.nextId++;
    if (this.spend(2)) {
      this.builder.malloc(id, this.withinRange(size));
      this.live.add(id);
    }
    return id;
  }

  realloc(id: number, size: number): void {
    if (this.spend(1)) this.builder.realloc(id, this.withinRange(size));
  }

  free(id: number): void {
    if (this.full) return;
    this.builder.free(id);
    this.live.delete(id);
  }

  freeAll(ids: readonly number[]): void {
    for (const id of ids) this.free(id);
  }

  exit(): void {
    for (const id of this.live) this.builder.free(id);
  }

  private spend(ops: number): boolean {
    this.full ||= this.unspent < ops;
    this.unspent -= ops;
    const spent = this.shape.ops - this.unspent;
    if (spent % OPS_PER_REPORT < ops) reportPhase('generating', spent / this.shape.ops);
    return !this.full;
  }

  private withinRange(size: number): number {
    return Math.min(Math.max(size, this.shape.minSize), this.shape.maxSize);
  }
}

export function times<T>(count: number, make: () => T): T[] {
  return Array.from({ length: count }, make);
}
