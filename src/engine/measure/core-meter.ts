import { availableParallelism } from 'node:os';
import type { Progress } from '../result.js';

/** Over a shorter time, the operating system's time slices make the measurement too coarse. */
const SHORTEST_MS = 50;
/** Threads are starved if they get less than this share of the processor time that they could use. */
const FAIR_SHARE = 0.8;

interface Reading {
  readonly wallMs: number;
  readonly processorMs: number;
}

/**
 * Measures how many cores the process keeps busy during a pass. Threads that take turns on one core rarely
 * want a lock at the same moment. So on a busy machine every lock looks uncontended, and an allocator often
 * faster than it is.
 */
export class CoreMeter {
  private first: Reading | undefined;
  private last: Reading | undefined;

  constructor(private readonly forward?: (progress: Progress) => void) {}

  readonly onProgress = (progress: Progress): void => {
    this.forward?.(progress);
    const { fraction } = progress;
    if (!(fraction > 0 && fraction < 1)) return;
    const { user, system } = process.cpuUsage();
    this.last = { wallMs: performance.now(), processorMs: (user + system) / 1000 };
    this.first ??= this.last;
  };

  /** Undefined if the pass was too short to tell. */
  get cores(): number | undefined {
    const { first, last } = this;
    if (!first || !last || last.wallMs - first.wallMs < SHORTEST_MS) return undefined;
    return (last.processorMs - first.processorMs) / (last.wallMs - first.wallMs);
  }
}

export function isStarved({ cores }: CoreMeter, runnableThreads: number): boolean {
  return cores !== undefined && cores < FAIR_SHARE * Math.min(runnableThreads, availableParallelism());
}
