// Chooses the fastest layout. If several are equally fast, a list of tie-breaks drops layouts until one is left.
import { DEFAULT_LAYOUT, parseLayout } from '../../heap/layout.js';
import { formatRate, plural } from '../../util/units.js';
import { rank } from './ranking.js';
import type { LayoutMeasurement, LayoutsConfig, Recommendation } from './result.js';

/** Contention and utilization vary from run to run, so only a difference this large breaks a tie. */
const CONTENTION_FACTOR = 1.5;
const CONTENTION_MARGIN = 0.005;
const UTILIZATION_FACTOR = 0.8;

type Measurements = readonly LayoutMeasurement[];

interface TieBreak {
  /** Returns the layouts that are good enough, and always at least one. */
  keep(layouts: Measurements): Measurements;
  /** A sentence on why `chosen` is better than those that `keep` dropped. */
  explain(chosen: LayoutMeasurement, dropped: Measurements): string;
}

/** A figure that can break a tie. */
interface Figure {
  readonly name: string;
  readonly isMoreBetter: boolean;
  of(measurement: LayoutMeasurement): number;
  format(value: number): string;
  keep(layouts: Measurements): Measurements;
}

function keepFast(layouts: Measurements): Measurements {
  return among(
    layouts,
    rank(layouts).filter(({ withinNoise }) => withinNoise),
  );
}

function keepUncontended(layouts: Measurements): Measurements {
  const least = Math.min(...layouts.map(({ contendedShare }) => contendedShare));
  return layouts.filter((one) => one.contendedShare <= least * CONTENTION_FACTOR + CONTENTION_MARGIN);
}

function keepCompact(layouts: Measurements): Measurements {
  const most = Math.max(...layouts.map(({ utilization }) => utilization));
  return layouts.filter(({ utilization }) => utilization >= most * UTILIZATION_FACTOR);
}

function keepDefault(layouts: Measurements): Measurements {
  const usual = layouts.filter(({ layout }) => layout === DEFAULT_LAYOUT);
  return usual.length > 0 ? usual : layouts;
}

/** Prefers a layout that the user named to a suggested list of bounds, and then the fewest buckets. */
function keepSimplest(layouts: Measurements): Measurements {
  const buckets = ({ layout }: LayoutMeasurement): number => parseLayout(layout).length;
  return layouts
    .toSorted((a, b) => Number(a.suggested) - Number(b.suggested) || buckets(a) - buckets(b))
    .slice(0, 1);
}

/** The measurements of those layouts that are in `others` too. */
function among(layouts: Measurements, others: readonly { readonly layout: string }[]): Measurements {
  return layouts.filter(({ layout }) => others.some((other) => other.layout === layout));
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

/** Breaks a tie by one figure, read from `source`. The explanation starts with the words of `opening`. */
function byFigure(figure: Figure, source: Measurements, opening: string): TieBreak {
  return {
    keep: (layouts) => among(layouts, figure.keep(among(source, layouts))),
    explain(chosen, dropped): string {
      const sign = figure.isMoreBetter ? -1 : 1;
      const [own] = among(source, [chosen]);
      const [next] = among(source, dropped).toSorted((a, b) => sign * (figure.of(a) - figure.of(b)));
      const [ours, theirs] = [own, next].map((one) => figure.format(figure.of(one)));
      const others = dropped.length > 1 ? `, the best of the ${dropped.length} layouts that do worse` : '';
      return `${opening} ${figure.name} is ${ours}, against ${theirs} for ${next.label}${others}.`;
    },
  };
}

/** With the cache on, the layout hardly matters, and the peak heap varies by chance. So the runs without it decide. */
function tieBreaks(ranked: Measurements, uncached: Measurements): TieBreak[] {
  const byFigures =
    uncached.length === 0
      ? [UTILIZATION, CONTENTION].map((figure) => byFigure(figure, ranked, 'Its'))
      : [SPEED, UTILIZATION, CONTENTION].map((figure) =>
          byFigure(figure, uncached, 'With the cache off, its'),
        );
  return [
    ...byFigures,
    {
      keep: keepDefault,
      explain: () => 'No other difference is large enough to decide, so the default is kept.',
    },
    {
      keep: keepSimplest,
      explain: () => 'No other difference is large enough to decide, so the simplest is chosen.',
    },
  ];
}

function tieSentence(tied: Measurements, ranked: Measurements): string {
  const count =
    tied.length === ranked.length ? `all ${tied.length}` : `${tied.length} of the ${ranked.length}`;
  const tie = `${count} layouts tie on ${plural(tied[0].threads, 'thread')}: their speeds are within the noise of each other.`;
  if (!tied[0].threadCache) return `Here ${tie}`;
  const locks = 1000 * Math.max(...tied.map(({ acquisitionsPerOp }) => acquisitionsPerOp));
  return `With the cache on, ${tie} They take at most ${plural(Math.ceil(locks), 'class lock')} in 1,000 calls.`;
}

function choose(ranked: Measurements, uncached: Measurements): { chosen: LayoutMeasurement; reason: string } {
  const tied = keepFast(ranked);
  const where = `on ${plural(ranked[0].threads, 'thread')}`;
  if (ranked.length === 1) return { chosen: tied[0], reason: 'It is the only layout measured.' };
  if (tied.length === 1)
    return { chosen: tied[0], reason: `It is the fastest ${where}, by more than the noise.` };
  let layouts = tied;
  const decisions = tieBreaks(ranked, uncached).map(({ keep, explain }) => {
    const before = layouts;
    layouts = keep(before);
    return { explain, dropped: before.filter((one) => !layouts.includes(one)) };
  });
  const [chosen] = layouts;
  const reasons = decisions.flatMap(({ explain, dropped }) =>
    dropped.length > 0 ? explain(chosen, dropped) : [],
  );
  return { chosen, reason: [tieSentence(tied, ranked), ...reasons].join(' ') };
}

function withoutSpaces(layout: string): string {
  return layout.replace(/\s/g, '');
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

export function layoutFlag(layout: string): string {
  return `--layout ${withoutSpaces(layout)}`;
}

/** `ranked` and `contrast` were both measured on the most threads, with opposite settings of the cache. */
export function recommend(
  ranked: Measurements,
  contrast: Measurements,
  config: LayoutsConfig,
): Recommendation {
  const { chosen, reason } = choose(ranked, config.threadCache ? contrast : []);
  const { layout, label } = chosen;
  const code = config.threadCache === null ? null : codeFor(withoutSpaces(layout), config);
  return { layout, label, reason, flag: layoutFlag(layout), code };
}
