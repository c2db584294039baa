import { sharedNow } from '../../../util/clock.js';
import type { HeapSample } from '../../result.js';
import { GRANULE, type ShadowMemory } from '../shadow-memory.js';
import type { TouchedRange } from './touched-range.js';

/** Evenly spread marks from the shadow memory: 0 for no payload, or the holding thread plus 1. */
export interface Snapshot extends HeapSample {
  readonly marks: Uint8Array;
  readonly bytesPerMark: number;
}

/** What one thread saw of the whole heap. Times are on the shared clock. */
export interface Recording {
  readonly samples: readonly HeapSample[];
  readonly snapshot?: Snapshot;
}

/** A thread that has this many samples drops every other one, and takes them half as often. */
const MAX_SAMPLES = 512;
/** A new snapshot is taken when the sum of heap size and live bytes has grown by this share. */
const SNAPSHOT_MARGIN = 0.04;
/** To save clock readings, a peak of live bytes gets a new time only if it is higher by this share. */
const PEAK_MARGIN = 0.005;
/** The fractional part of the golden ratio, times 4,096. Its multiples are spread evenly. */
const GOLDEN = 2531;
const MAX_MARKS = 8192;

/**
 * Reads one mark in every `step`. The offset within the step varies, because with equal-sized blocks a fixed
 * offset could hit a header every time. It uses only small integers, so that V8 compiles it early and only
 * once.
 */
function readMarks(shadow: ShadowMemory, into: Uint8Array, start: number, end: number, step: number): void {
  for (let index = 0; index < into.length; index++) {
    const granule = start + index * step + ((((index * GOLDEN) & 4095) * step) >> 12);
    into[index] = shadow.markOf(Math.min(granule, end - 1));
  }
}

/**
 * Profiles the heap from one thread. It reads only the tester's own records, and never calls the allocator.
 */
export class HeapProfiler {
  private samples: HeapSample[] = [];
  private stride = 1;
  private countdown = 1;
  private nearPeak: HeapSample | undefined;
  private nextPeakBytes = 0;
  private snapshot: Snapshot | undefined;
  private readonly marks = new Uint8Array(MAX_MARKS);

  constructor(
    private readonly shadow: ShadowMemory,
    private readonly range: TouchedRange,
  ) {}

  /** `liveBytes` is the total of all threads, including this block. */
  claimed(ptr: number, size: number, liveBytes: number): void {
    const { range } = this;
    range.add(ptr, size);
    if (liveBytes > this.nextPeakBytes) {
      this.nearPeak = this.sample(liveBytes);
      this.nextPeakBytes = Math.floor(liveBytes * (1 + PEAK_MARGIN));
    }
    if (range.winsSnapshot(range.bytes + liveBytes, SNAPSHOT_MARGIN)) this.takeSnapshot(liveBytes);
    this.tick();
  }

  /** Counts a change in the live bytes. */
  tick(): void {
    if (--this.countdown > 0) return;
    if (this.samples.push(this.sample()) === MAX_SAMPLES) {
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

  /** The other threads keep running, so the marks are not all from exactly the same moment. */
  private takeSnapshot(liveBytes: number): void {
    const { marks, shadow } = this;
    const sample = this.sample(liveBytes);
    const segments = this.range.segments();
    const total = segments.reduce((sum, [start, end]) => sum + end - start, 0);
    const step = Math.max(1, Math.ceil(total / MAX_MARKS));
    let passed = 0;
    for (const [start, end] of segments) {
      const [first, last] = [passed, passed + end - start].map((granules) => Math.ceil(granules / step));
      readMarks(shadow, marks.subarray(first, last), start + first * step - passed, end, step);
      passed += end - start;
    }
    this.snapshot = {
      ...sample,
      marks: marks.subarray(0, Math.ceil(total / step)),
      bytesPerMark: step * GRANULE,
    };
  }
}
