import type { HeapSample } from '../../result.js';
import { GRANULE, type ShadowMemory } from '../../verify/shadow-memory.js';
import { sharedNow } from '../../workers/control-block.js';
import type { TouchedRange } from './touched-range.js';

/** A thread that has this many samples drops every other one, and takes them half as often. */
const MOST_SAMPLES = 512;
/** The heap is mapped again once it and the live bytes together have grown by this share. */
const REMAP_MARGIN = 0.04;
/** A new peak of live bytes keeps the time of the last one unless it is higher by this share. */
const RETIME_MARGIN = 0.005;
/** The golden ratio's fraction, in 4,096ths. */
const GOLDEN = 2531;
const MOST_PROBES = 8192;

/** The shadow's marks at evenly spread places: 0 for no payload, or the holding thread plus 1. */
export interface Snapshot extends HeapSample {
  readonly probes: Uint8Array;
  readonly probeBytes: number;
}

/** What one thread saw of the whole heap. Times are on the shared clock. */
export interface Recording {
  readonly samples: readonly HeapSample[];
  readonly snapshot?: Snapshot;
}

/**
 * Reads one granule in every `step`, each at another place in its step, or the probes could keep pace with
 * the blocks' headers. All its numbers are small integers, so that the JIT compiles it early and once.
 */
function probe(shadow: ShadowMemory, into: Uint8Array, start: number, end: number, step: number): void {
  for (let index = 0; index < into.length; index++) {
    const granule = start + index * step + ((((index * GOLDEN) & 4095) * step) >> 12);
    into[index] = shadow.markOf(Math.min(granule, end - 1));
  }
}

/** Watches the heap from one thread. It reads the tester's own records only, and never calls an allocator. */
export class HeapProfiler {
  private samples: HeapSample[] = [];
  private stride = 1;
  private countdown = 1;
  private nearPeak: HeapSample | undefined;
  private retimeAbove = 0;
  private snapshot: Snapshot | undefined;
  private readonly probes = new Uint8Array(MOST_PROBES);

  constructor(
    private readonly shadow: ShadowMemory,
    private readonly range: TouchedRange,
  ) {}

  /** `liveBytes` is of all threads, and counts this block. */
  claimed(ptr: number, size: number, liveBytes: number): void {
    const { range } = this;
    range.add(ptr, size);
    if (liveBytes > this.retimeAbove) {
      this.nearPeak = this.sample(liveBytes);
      this.retimeAbove = Math.floor(liveBytes * (1 + RETIME_MARGIN));
    }
    if (range.electMapper(range.bytes + liveBytes, REMAP_MARGIN)) this.map(liveBytes);
    this.tick();
  }

  /** Counts a change in the live bytes. */
  tick(): void {
    if (--this.countdown > 0) return;
    if (this.samples.push(this.sample()) === MOST_SAMPLES) {
      this.samples = this.samples.filter((_, index) => index % 2 === 1);
      this.stride *= 2;
    }
    this.countdown = this.stride;
  }

  finish(): Recording {
    const { nearPeak, snapshot } = this;
    if (!nearPeak) return { samples: this.samples };
    const liveBytes = this.shadow.peakLiveBytes;
    const peak = { ms: nearPeak.ms, heapBytes: Math.max(liveBytes, nearPeak.heapBytes), liveBytes };
    return { samples: [...this.samples, peak, this.sample()], snapshot };
  }

  private sample(liveBytes = this.shadow.liveBytes): HeapSample {
    // Another thread may have counted a block as live, and not yet added it to the range.
    return { ms: sharedNow(), heapBytes: Math.max(liveBytes, this.range.bytes), liveBytes };
  }

  /** Other threads run on meanwhile, so the picture is as blurred as the time that this takes. */
  private map(liveBytes: number): void {
    const { probes, shadow } = this;
    const sample = this.sample(liveBytes);
    const stretches = this.range.stretches();
    const total = stretches.reduce((sum, [start, end]) => sum + end - start, 0);
    const step = Math.max(1, Math.ceil(total / MOST_PROBES));
    let passed = 0;
    for (const [start, end] of stretches) {
      const [first, last] = [passed, passed + end - start].map((granules) => Math.ceil(granules / step));
      probe(shadow, probes.subarray(first, last), start + first * step - passed, end, step);
      passed += end - start;
    }
    this.snapshot = {
      ...sample,
      probes: probes.subarray(0, Math.ceil(total / step)),
      probeBytes: step * GRANULE,
    };
  }
}
