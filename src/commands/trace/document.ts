import type { Cell, Fact, Section, Table } from '../../report/document.js';
import { shareText } from '../../report/text.js';
import type { TraceImportResult } from '../../trace/import/index.js';
import type { ImportCounts } from '../../trace/import/transcript.js';
import type { TraceBucket, TraceInfo } from '../../trace/info.js';
import { sum } from '../../util/statistics.js';
import { formatBytes, formatCount, plural } from '../../util/units.js';

const IMPORT_NOTES: Readonly<Record<keyof ImportCounts, readonly [verb: string, noun: string, why: string]>> =
  {
    failedCalls: ['dropped', 'call', 'failed, and changed nothing'],
    nullFrees: ['dropped', 'free', 'of a null pointer'],
    unknownFrees: ['dropped', 'free', 'of a block older than the log, or already freed'],
    unknownReallocs: ['changed', 'realloc', 'of a block older than the log, so it became a malloc'],
    missingFrees: ['added', 'free', 'an address was given out again with no free in the log'],
    unfinishedCalls: ['dropped', 'call', 'no result in the log'],
    callsWithoutAddress: [
      'recovered',
      'call',
      'valgrind 3.21 to 3.23 and ltrace log no address for posix_memalign, so its frees were matched by a guess',
    ],
    callsWithoutSize: [
      'recovered',
      'call',
      'valgrind 3.25 and later log no size for valloc, so it became 4 KiB',
    ],
    otherProcessCalls: ['dropped', 'call', 'of other processes (choose one with --pid)'],
    otherLines: ['dropped', 'line', "not a call, such as the program's own output"],
    cutOffLines: ['dropped', 'line', 'cut off at the end of the log'],
    callsPastLimit: ['dropped', 'call', "past the limit on a trace's length"],
  };

export function repairNotes(counts: Readonly<ImportCounts>): string[] {
  return Object.entries(IMPORT_NOTES).flatMap(([cause, [verb, noun, why]]) => {
    const count = counts[cause as keyof ImportCounts];
    return count > 0 ? [`  ${verb} ${plural(count, noun)}: ${why}`] : [];
  });
}

export function importSummary({ format, ops, counts }: TraceImportResult): string[] {
  return [`imported ${plural(ops, 'operation')} from the ${format} log`, ...repairNotes(counts)];
}

function histogram(heading: readonly string[], buckets: readonly TraceBucket[]): Table[] {
  if (buckets.length === 0) return [];
  const counts = buckets.map(({ count }) => count);
  const [total, most] = [sum(counts), Math.max(...counts)];
  const rows = buckets.map(({ from, to, count }) => [
    from === to ? formatCount(to) : `${formatCount(from)} to ${formatCount(to)}`,
    formatCount(count),
    shareText(count, total),
    { text: '', bar: count / most },
  ]);
  return [{ kind: 'table', head: [...heading, 'share', ''], rows }];
}

const FLOWS_SHOWN = 8;

function threadFacts({ threads, peakThreads, crossFrees, frees, reallocs }: TraceInfo): Fact[] {
  if (threads === 1) return [];
  const share = shareText(crossFrees, Math.max(1, frees + reallocs));
  return [
    ['threads', `${formatCount(threads)}, of which at most ${formatCount(peakThreads)} alive at once`],
    ['cross frees', `${formatCount(crossFrees)} (${share} of the frees and reallocs)`],
  ];
}

function flowTable({ flows, crossFrees }: TraceInfo): Table[] {
  if (flows.length === 0) return [];
  const shown = flows.slice(0, FLOWS_SHOWN);
  const row = (from: string, to: string, count: number): Cell[] => [
    from,
    to,
    formatCount(count),
    shareText(count, crossFrees),
  ];
  const rows = shown.map(({ from, to, count }) => row(`thread ${from}`, `thread ${to}`, count));
  const rest = crossFrees - sum(shown.map(({ count }) => count));
  if (rest > 0) rows.push(row('other pairs', '', rest));
  return [{ kind: 'table', head: ['allocated by', 'freed by', 'blocks', 'share'], rows }];
}

export function infoSection(info: TraceInfo): Section {
  const calls = [
    plural(info.mallocs - info.callocs - info.alignedAllocs, 'malloc'),
    ...(info.callocs > 0 ? [plural(info.callocs, 'calloc')] : []),
    ...(info.alignedAllocs > 0 ? [plural(info.alignedAllocs, 'aligned call')] : []),
    plural(info.reallocs, 'realloc'),
    plural(info.frees, 'free'),
  ];
  const facts: Fact[] = [
    ['operations', `${formatCount(info.ops)} (${calls.join(', ')})`],
    ...threadFacts(info),
    ['peak live', `${plural(info.peakLiveBytes, 'byte')}; ${plural(info.peakLiveBlocks, 'block')}`],
    [
      'requested',
      `${formatBytes(info.requestedBytes)} in all; the largest request is ${formatBytes(info.largestRequest)}`,
    ],
    ['never freed', plural(info.neverFreed, 'block')],
  ];
  const blocks = [
    { kind: 'facts', facts } as const,
    ...flowTable(info),
    ...histogram(['size, bytes', 'requests'], info.sizes),
    ...histogram(['lifetime, operations', 'blocks'], info.lifetimes),
  ];
  return { title: `${info.name}: valid, weight ${info.weight}`, titleInTerminal: true, blocks };
}
