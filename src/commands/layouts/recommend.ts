import { DEFAULT_LAYOUT, parseLayout } from '../../heap/layout.js';
import { formatRate, plural } from '../../util/units.js';
import { fastestFirst, isClearlySlower } from './ranking.js';
import type { LayoutMeasurement, LayoutsConfig, Recommendation } from './result.js';

/** Contended shares and peaks vary from run to run, so only gaps this wide break a tie. */
const CONTENTION_FACTOR = 1.5;
const CONTENTION_MARGIN = 0.005;
const UTILIZATION_FACTOR = 0.8;

type Field = readonly LayoutMeasurement[];

interface TieBreak {
  /** Never drops them all. */
  keep(field: Field): Field;
  /** A sentence on why `chosen` is better than those that `keep` dropped. */
  explain(chosen: LayoutMeasurement, dropped: Field): string;
}

/** A figure that can break a tie. */
interface Figure {
  readonly name: string;
  readonly isMoreBetter: boolean;
  of(measurement: LayoutMeasurement): number;
  format(value: number): string;
  keep(field: Field): Field;
}

function keepFast(field: Field): Field {
  const [best] = fastestFirst(field);
  return field.filter((one) => !isClearlySlower(one, best));
}

function keepUncontended(field: Field): Field {
  const least = Math.min(...field.map(({ contendedShare }) => contendedShare));
  return field.filter((one) => one.contendedShare <= least * CONTENTION_FACTOR + CONTENTION_MARGIN);
}

function keepCompact(field: Field): Field {
  const most = Math.max(...field.map(({ utilization }) => utilization));
  return field.filter(({ utilization }) => utilization >= most * UTILIZATION_FACTOR);
}

function keepDefault(field: Field): Field {
  const usual = field.filter(({ layout }) => layout === DEFAULT_LAYOUT);
  return usual.length > 0 ? usual : field;
}

/** A name is easier to keep than a list of bounds, and then the fewer buckets the better. */
function keepSimplest(field: Field): Field {
  const buckets = ({ layout }: LayoutMeasurement): number => parseLayout(layout).length;
  return field
    .toSorted((a, b) => Number(a.suggested) - Number(b.suggested) || buckets(a) - buckets(b))
    .slice(0, 1);
}

function among(field: Field, others: Field): Field {
  return field.filter(({ layout }) => others.some((other) => other.layout === layout));
}

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

const UTILIZATION: Figure = {
  name: 'utilization',
  isMoreBetter: true,
  of: (one) => one.utilization,
  format: percent,
  keep: keepCompact,
};
const SPEED: Figure = {
  name: 'throughput',
  isMoreBetter: true,
  of: (one) => one.opsPerSecond,
  format: formatRate,
  keep: keepFast,
};
const CONTENTION: Figure = {
  name: 'contended share',
  isMoreBetter: false,
  of: (one) => one.contendedShare,
  format: percent,
  keep: keepUncontended,
};

/** Decides by one figure of `source`, which holds a measurement of each layout. */
function byFigure(figure: Figure, source: Field, opening: string): TieBreak {
  return {
    keep: (field) => among(field, figure.keep(among(source, field))),
    explain(chosen, dropped): string {
      const sign = figure.isMoreBetter ? -1 : 1;
      const [own] = among(source, [chosen]);
      const [next] = among(source, dropped).toSorted((a, b) => sign * (figure.of(a) - figure.of(b)));
      const [ours, theirs] = [own, next].map((one) => figure.format(figure.of(one)));
      const others = dropped.length > 1 ? `, the best of the ${dropped.length} that fall behind` : '';
      return `${opening} ${figure.name} is ${ours}, against ${theirs} for ${next.label}${others}.`;
    },
  };
}

function tieBreaks(ranked: Field, uncached: Field): TieBreak[] {
  const byLocks =
    uncached.length === 0
      ? [byFigure(CONTENTION, ranked, 'Its')]
      : [SPEED, CONTENTION].map((figure) => byFigure(figure, uncached, 'With the cache off, its'));
  return [
    byFigure(UTILIZATION, ranked, 'Its'),
    ...byLocks,
    { keep: keepDefault, explain: () => 'No figure sets it apart from the rest, and it is the default.' },
    { keep: keepSimplest, explain: () => 'No figure sets it apart from the rest, and it is the simplest.' },
  ];
}

function tieSentence(tied: Field, ranked: Field): string {
  const count =
    tied.length === ranked.length ? `all ${tied.length}` : `${tied.length} of the ${ranked.length}`;
  const tie = `${count} layouts tie on ${plural(tied[0].threads, 'thread')}: their speeds are within the noise of each other.`;
  if (!tied[0].threadCache) return `Here ${tie}`;
  const locks = 1000 * Math.max(...tied.map(({ acquisitionsPerOp }) => acquisitionsPerOp));
  return `With the cache on, ${tie} They take at most ${plural(Math.ceil(locks), 'class lock')} in 1,000 calls.`;
}

function choose(ranked: Field, uncached: Field): { chosen: LayoutMeasurement; reason: string } {
  const tied = keepFast(ranked);
  const where = `on ${plural(ranked[0].threads, 'thread')}`;
  if (ranked.length === 1) return { chosen: tied[0], reason: 'It is the only layout measured.' };
  if (tied.length === 1)
    return { chosen: tied[0], reason: `It is the fastest ${where}, by more than the noise.` };
  let field = tied;
  const decisions = tieBreaks(ranked, uncached).map(({ keep, explain }) => {
    const before = field;
    field = keep(before);
    return { explain, dropped: before.filter((one) => !field.includes(one)) };
  });
  const [chosen] = field;
  const reasons = decisions.flatMap(({ explain, dropped }) =>
    dropped.length > 0 ? explain(chosen, dropped) : [],
  );
  return { chosen, reason: [tieSentence(tied, ranked), ...reasons].join(' ') };
}

function codeFor(layout: string, { threadCache, align }: LayoutsConfig): string {
  const settings = [
    'bytes: 64 << 20',
    ...(align === 8 ? [] : [`alignment: ${align}`]),
    ...(threadCache ? [] : ['threadCache: false']),
    `layout: '${layout}'`,
  ];
  return `SharedHeap.create({ ${settings.join(', ')} })`;
}

/** Speed decides only where it is beyond the noise. `ranked` and `contrast` are at the most threads. */
export function recommend(ranked: Field, contrast: Field, config: LayoutsConfig): Recommendation {
  const { chosen, reason } = choose(ranked, config.threadCache ? contrast : []);
  const { layout, label } = chosen;
  const pasteable = layout.replace(/\s/g, '');
  const code = config.threadCache === null ? null : codeFor(pasteable, config);
  return { layout, label, reason, flag: `--layout ${pasteable}`, code };
}
