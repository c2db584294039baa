import type { HeapMap, HeapProfile, HeapSample } from '../../result.js';
import type { Recording, Snapshot } from './profiler.js';

const SLICES = 200;
const MAX_CELLS = 2048;

/**
 * Keeps one sample for each slice of time: the one with the most live bytes, so that the peak is not lost.
 */
function timeline(samples: readonly HeapSample[]): HeapSample[] {
  const last = samples[samples.length - 1];
  const slices = new Map<number, HeapSample>();
  let heapBytes = 0;
  for (const sample of samples) {
    heapBytes = Math.max(heapBytes, sample.heapBytes);
    const slice = sample === last ? SLICES : Math.floor((sample.ms / (last.ms || 1)) * SLICES);
    const kept = slices.get(slice);
    if (!kept || sample.liveBytes > kept.liveBytes) slices.set(slice, { ...sample, heapBytes });
  }
  return [...slices.values()];
}

/**
 * For the marks from `start` to `end`: the percentage that are payload, and the thread that holds most of
 * them.
 */
function cellOf(marks: Uint8Array, start: number, end: number): { fill: number; holder: number } {
  let held = 0;
  let most = 0;
  let holder = 0;
  for (let at = start; at < end; at++) {
    if (marks[at] === 0) continue;
    held++;
    let alike = 0;
    for (let other = at; other < end; other++) if (marks[other] === marks[at]) alike++;
    if (alike > most) holder = marks[at] - 1;
    most = Math.max(most, alike);
  }
  return { fill: Math.round((100 * held) / (end - start)), holder };
}

function mapOf({ marks, bytesPerMark, ...moment }: Snapshot): HeapMap {
  const perCell = Math.ceil(marks.length / MAX_CELLS);
  const cells = Array.from({ length: Math.ceil(marks.length / perCell) }, (_, cell) =>
    cellOf(marks, cell * perCell, Math.min(marks.length, (cell + 1) * perCell)),
  );
  return {
    ...moment,
    cellBytes: perCell * bytesPerMark,
    fill: Buffer.from(cells.map(({ fill }) => fill)).toString('base64'),
    holders: Buffer.from(cells.map(({ holder }) => holder)).toString('base64'),
  };
}

/** Combines the recordings of all threads. Returns null if no block was ever live. */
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
