import type { HeapMap, HeapProfile, HeapSample } from '../../result.js';
import type { Recording, Snapshot } from './profiler.js';

const SLICES = 200;
const MOST_CELLS = 2048;

/** Each slice of time keeps its sample with the most live bytes, so the peak survives. */
function timeline(samples: readonly HeapSample[]): HeapSample[] {
  const last = samples[samples.length - 1];
  const slices = new Map<number, HeapSample>();
  let heapBytes = 0;
  for (const sample of samples) {
    heapBytes = Math.max(heapBytes, sample.heapBytes);
    const slice = sample === last ? SLICES : Math.floor((sample.ms / (last.ms || 1)) * SLICES);
    const rival = slices.get(slice);
    if (!rival || sample.liveBytes > rival.liveBytes) slices.set(slice, { ...sample, heapBytes });
  }
  return [...slices.values()];
}

/** Of the probes from `start` to `end`: the percentage that met a payload, and the thread that most met. */
function cellOf(probes: Uint8Array, start: number, end: number): { fill: number; holder: number } {
  let held = 0;
  let most = 0;
  let holder = 0;
  for (let at = start; at < end; at++) {
    if (probes[at] === 0) continue;
    held++;
    let alike = 0;
    for (let other = at; other < end; other++) if (probes[other] === probes[at]) alike++;
    if (alike > most) holder = probes[at] - 1;
    most = Math.max(most, alike);
  }
  return { fill: Math.round((100 * held) / (end - start)), holder };
}

function mapOf({ probes, probeBytes, ...moment }: Snapshot): HeapMap {
  const perCell = Math.ceil(probes.length / MOST_CELLS);
  const cells = Array.from({ length: Math.ceil(probes.length / perCell) }, (_, cell) =>
    cellOf(probes, cell * perCell, Math.min(probes.length, (cell + 1) * perCell)),
  );
  return {
    ...moment,
    cellBytes: perCell * probeBytes,
    fill: Buffer.from(cells.map(({ fill }) => fill)).toString('base64'),
    holders: Buffer.from(cells.map(({ holder }) => holder)).toString('base64'),
  };
}

/** Joins what the threads saw. Null if no block was ever live. */
export function mergeRecordings(recordings: readonly Recording[]): HeapProfile | null {
  const level = ({ heapBytes, liveBytes }: HeapSample): number => heapBytes + liveBytes;
  const samples = recordings.flatMap((recording) => recording.samples).sort((a, b) => a.ms - b.ms);
  const [highest] = recordings.flatMap(({ snapshot }) => snapshot ?? []).sort((a, b) => level(b) - level(a));
  if (!highest || samples.length === 0) return null;
  const start = Math.min(samples[0].ms, highest.ms);
  const fromStart = <T extends HeapSample>(sample: T): T => ({
    ...sample,
    ms: Math.round((sample.ms - start) * 1000) / 1000,
  });
  return { timeline: timeline(samples.map(fromStart)), map: mapOf(fromStart(highest)) };
}
