// The one table that answers a comparison.

import type { Cell, Section } from '../../report/document.js';
import { shareText } from '../../report/text.js';
import { formatBytes, formatNs } from '../../util/units.js';
import { note } from '../common/document-parts.js';
import { INDENT, marginText, mops, titled, verdictText } from '../common/sweep/document-parts.js';
import type { CompareMeasurement, CompareResult } from './result.js';

type Column = readonly [head: string, cell: (one: CompareMeasurement) => string];

const P99: Column = ['p99', ({ p99Ns }) => formatNs(p99Ns)];
const BUSIEST: Column = ['busiest', ({ counted }) => counted?.busiestLockPerOp.toFixed(3) ?? '-'];

/** The tester sees the locks of these, and their heaps never shrink. */
const IN_BUFFER: readonly Column[] = [
  P99,
  ['heap', ({ peakHeapBytes }) => formatBytes(peakHeapBytes)],
  ['waited', ({ locks, contendedShare }) => (locks.length > 0 ? shareText(contendedShare) : '-')],
];

const NATIVE: readonly Column[] = [
  ['p50', ({ p50Ns }) => formatNs(p50Ns)],
  P99,
  ['p99.9', ({ p999Ns }) => formatNs(p999Ns)],
  ['peak', ({ peakHeapBytes, heldBytes }) => formatBytes(peakHeapBytes) + (heldBytes === null ? '*' : '')],
  [
    'held',
    ({ peakHeapBytes, heldBytes }) =>
      heldBytes === null ? `${formatBytes(peakHeapBytes)}*` : formatBytes(heldBytes),
  ],
];

function clockText({ allocators }: CompareResult): string {
  const native = allocators.find(({ library }) => library !== undefined);
  const other = allocators.find(({ library }) => library === undefined);
  const inJavaScript = other ? `, and ${formatNs(other.clockNs)} for the allocators that are not native` : '';
  return `Each latency includes about ${formatNs(native?.clockNs ?? 0)} of reading the clock${inJavaScript}.`;
}

function legendOf(result: CompareResult, ranked: readonly CompareMeasurement[], hasNative: boolean): string {
  const liveBytes = Math.max(0, ...ranked.map(({ peakLiveBytes }) => peakLiveBytes));
  const isBehindOurLock = result.allocators.some(
    ({ build, library }) => build && !build.threadSafe && !library,
  );
  const sentences = [
    '± is the 95% interval. The verdict is more precise than that, because it compares slices that ran side by side.',
    hasNative
      ? `Peak is the most resident memory, for at most ${formatBytes(liveBytes)} live. Held is what stays resident after every block is freed. ${clockText(result)}`
      : 'Waited is the share of lock acquisitions that had to wait.',
    hasNative &&
      ranked.some(({ heldBytes }) => heldBytes === null) &&
      "* is not resident memory, but the part of a buffer that the heap has used. That leaves out the allocator's code and objects, and never shrinks.",
    ranked.some(({ counted }) => counted) &&
      'Busiest is counted, not timed: how often the busiest shared lock or atomic word is taken for each call.',
    isBehindOurLock && "Without --thread-safe, C runs behind one lock of the tester's.",
  ];
  return sentences.filter(Boolean).join(' ');
}

export function rankingSection(
  result: CompareResult,
  ranked: readonly CompareMeasurement[],
  conditions: string,
): Section {
  const { ranking, allocators, failures } = result;
  const hasNative = allocators.some(({ library }) => library !== undefined);
  const columns = [
    ...(hasNative ? NATIVE : IN_BUFFER),
    ...(ranked.some(({ counted }) => counted) ? [BUSIEST] : []),
  ];
  const passed = ranked.map((one, at): Cell[] => [
    INDENT + one.label,
    { text: mops(one), bar: ranking[at].versusBest.ratio },
    marginText(one),
    { text: verdictText(ranking[at]), status: 'pass' },
    ...columns.map(([, cell]) => cell(one)),
  ]);
  const failed = allocators
    .filter(({ ok }) => !ok)
    .map(({ label, allocator }): Cell[] => [
      INDENT + label,
      '-',
      '-',
      { text: `FAIL: ${failures.find((failure) => failure.allocator === allocator)?.kind}`, status: 'fail' },
      ...columns.map(() => '-'),
    ]);
  const head = [`${INDENT}allocator`, 'Mops/s', '95%', 'verdict', ...columns.map(([name]) => name)];
  return titled(
    `Ranking on ${conditions}`,
    { kind: 'table', head, rows: [...passed, ...failed] },
    note(legendOf(result, ranked, hasNative)),
  );
}
