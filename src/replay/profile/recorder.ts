import { sharedNow } from '../board.js';
import type { Ledger } from '../ledger.js';
import type { HeapSample } from '../result.js';
import type { Territory } from './territory.js';

/** A thread that has this many samples drops every other one, and takes them half as often. */
const MOST_SAMPLES = 512;
/** The heap is mapped again once it and the live bytes together have grown by this share. */
const REMAP_MARGIN = 0.02;
const GRANULE = 8;
const GOLDEN_RATIO = 0.618033988749895;
export const MOST_PROBES = 16_384;

/** The ledger's marks at evenly spread places: 0 for no payload, or the holding thread plus 1. */
export interface Snapshot extends HeapSample {
  readonly probes: Uint8Array;
  readonly probeBytes: number;
}

/** What one thread saw of the whole heap. Times are on the shared clock. */
export interface Recording {
  readonly samples: readonly HeapSample[];
  readonly snapshot?: Snapshot;
}

/** Watches the heap from one thread. It reads the tester's own records only, and never calls an allocator. */
export class HeapRecorder {
  private samples: HeapSample[] = [];
  private stride = 1;
  private countdown = 1;
  private peak: HeapSample = { ms: 0, heapBytes: 0, liveBytes: 0 };
  private snapshot: Snapshot | undefined;
  private readonly probes = new Uint8Array(MOST_PROBES);

  constructor(
    private readonly ledger: Ledger,
    private readonly territory: Territory,
  ) {}

  /** `liveBytes` is of all threads, and counts this block. */
  claimed(ptr: number, size: number, liveBytes: number): void {
    const { territory } = this;
    territory.add(ptr, size);
    if (liveBytes > this.peak.liveBytes) this.peak = this.sample(liveBytes);
    if (territory.electMapper(territory.bytes + liveBytes, REMAP_MARGIN)) this.map(liveBytes);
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
    const samples = this.samples.length > 0 ? [...this.samples, this.peak, this.sample()] : [];
    return { samples: samples.filter(({ ms }) => ms > 0), snapshot: this.snapshot };
  }

  private sample(liveBytes = this.ledger.liveBytes): HeapSample {
    // Another thread may have counted a block as live, and not yet added it to the territory.
    return { ms: sharedNow(), heapBytes: Math.max(liveBytes, this.territory.bytes), liveBytes };
  }

  /** Other threads run on meanwhile, so the picture is as blurred as the time that this takes. */
  private map(liveBytes: number): void {
    const { probes, ledger } = this;
    const sample = this.sample(liveBytes);
    const stretches = this.territory.stretches();
    const total = stretches.reduce((sum, [start, end]) => sum + end - start, 0);
    const probeBytes = GRANULE * Math.max(1, Math.ceil(total / GRANULE / MOST_PROBES));
    let count = 0;
    let carry = 0;
    // Each probe lands at another place in its share, or it could keep step with the blocks' headers.
    let jitter = 0;
    for (const [start, end] of stretches) {
      let address = start + carry;
      for (; address < end; address += probeBytes) {
        jitter += jitter < 1 - GOLDEN_RATIO ? GOLDEN_RATIO : GOLDEN_RATIO - 1;
        probes[count++] = ledger.markAt(Math.min(end - 1, address + jitter * probeBytes));
      }
      carry = address - end;
    }
    this.snapshot = { ...sample, probes: probes.subarray(0, count), probeBytes };
  }
}
