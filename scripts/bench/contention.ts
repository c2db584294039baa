import { join } from 'node:path';
import { type LayoutsResult, runLayouts } from '../../dist/index.js';
import { percent, printTable, type Row, type TraceSet } from './support.js';

/** One class gets most of its requests, so the layouts differ most on it. */
const HOT_TRACE = 'hot-class.rep';

/** Of all pairs of layouts, those that the count and the timing put in the same order. */
function agreement({ ranking }: LayoutsResult): string {
  const pairs = ranking.flatMap((a, index) => ranking.slice(index + 1).map((b) => [a, b]));
  const agreeing = pairs.filter(
    ([a, b]) => a.collisionChance < b.collisionChance === a.contendedShare < b.contendedShare,
  );
  return `${agreeing.length} of ${pairs.length}`;
}

/** Checks the count against the waits that two threads really have. It needs two idle cores. */
export async function contention(sets: readonly TraceSet[]): Promise<void> {
  const workloads = sets.flatMap(({ name, folder, traces }) => [
    { name, path: folder },
    ...traces
      .filter((trace) => trace.name === HOT_TRACE)
      .map(() => ({ name: HOT_TRACE, path: join(folder, HOT_TRACE) })),
  ]);
  const rows: Row[] = [];
  let layouts: readonly string[] = [];
  for (const { name, path } of workloads) {
    const result = await runLayouts({ traces: [path], threads: [2], threadCache: false, durationMs: 100 });
    layouts = result.config.layouts;
    const cells = result.results.map(
      ({ counted, contendedShare }) => `${percent(counted.collisionChance)}, ${percent(contendedShare)}`,
    );
    rows.push([name, ...cells, agreement(result)]);
  }
  printTable('The counted chance of a collision, and the timed share of acquisitions that waited', [
    ['', ...layouts, 'pairs in order'],
    ...rows,
  ]);
}
