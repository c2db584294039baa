import { runScore } from '../../dist/index.js';
import type { Trace } from '../../dist/trace/trace.js';
import { percent, printTable, type Row, shareOfRequests, type TraceSet } from './support.js';

/** The utilization of a heap with 4-byte headers, 16-byte alignment, and no other waste at all. */
function headerBound({ ops, slots, sizes, slotCount, peakLiveBytes }: Trace): number {
  const blockSizes = new Float64Array(slotCount);
  let peak = 0;
  for (let op = 0, live = 0; op < ops; op++) {
    const blockSize = sizes[op] === 0 ? 0 : Math.ceil((sizes[op] + 4) / 16) * 16;
    live += blockSize - blockSizes[slots[op]];
    blockSizes[slots[op]] = blockSize;
    peak = Math.max(peak, live);
  }
  return peakLiveBytes / peak;
}

export async function space(sets: readonly TraceSet[]): Promise<void> {
  const rows: Row[] = [];
  const tinyRows: Row[] = [];
  for (const { name, folder, traces } of sets) {
    const { allocators } = await runScore({
      traces: [folder],
      allocator: ['shared', 'segregated', 'explicit'],
    });
    rows.push([name, ...allocators.map(({ utilization }) => percent(utilization))]);
    const tiny = traces.filter((trace) => trace.ops >= 4000 && shareOfRequests(trace, 8, 32) > 0.5);
    if (tiny.length === 0) continue;
    const aligned = await runScore({ traces: [folder], align: 16 });
    for (const trace of tiny) {
      const [{ utilization }] = aligned.traces.filter((scored) => scored.name === trace.name);
      tinyRows.push([`${name}/${trace.name}`, percent(utilization), percent(headerBound(trace))]);
    }
  }
  printTable('Utilization by stress score', [['', 'shared', 'segregated', 'explicit'], ...rows]);
  printTable('Utilization at --align 16, mostly 8 to 32 bytes', [
    ['', 'shared', 'best with 4-byte headers'],
    ...tinyRows,
  ]);
}
