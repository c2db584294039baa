import { sweepNotes } from '../common/sweep/notes.js';
import type { LayoutMeasurement, LayoutsConfig } from './result.js';

/** The reasons, if any, why the ranking may mislead. */
export function notesOn(
  ranked: readonly LayoutMeasurement[],
  config: LayoutsConfig,
  cores: number,
): string[] {
  const oneLock = `${config.allocator} runs behind one lock, so its layout changes the search and the fit, and not which lock is taken.`;
  return [...sweepNotes(ranked, config.repeats, cores), ...(config.threadCache === null ? [oneLock] : [])];
}
