import { DEFAULT_LAYOUT, parseLayout } from '../../heap/layout.js';
import { plural } from '../../units.js';
import { fastestFirst, isClearlySlower } from './ranking.js';
import type { LayoutMeasurement, LayoutsConfig, Recommendation } from './result.js';

/** Contended shares and peaks vary from run to run, so only gaps this wide break a tie. */
const CONTENTION_FACTOR = 1.5;
const CONTENTION_MARGIN = 0.005;
const UTILIZATION_FACTOR = 0.8;

type Field = readonly LayoutMeasurement[];

interface TieBreak {
  /** Reads on from "this one". */
  readonly merit: string;
  /** Never drops them all. */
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

function tieBreaks(uncached: Field): TieBreak[] {
  const withCacheOff = (keep: TieBreak['keep']) => (field: Field) =>
    among(field, keep(among(uncached, field)));
  const byLocks: TieBreak[] =
    uncached.length === 0
      ? [{ merit: 'contends less', keep: keepUncontended }]
      : [
          { merit: 'is not clearly slower with the cache off', keep: withCacheOff(keepFast) },
          { merit: 'has less contention behind the cache', keep: withCacheOff(keepUncontended) },
        ];
  return [
    { merit: 'wastes less memory', keep: keepCompact },
    ...byLocks,
    { merit: 'is the default', keep: keepDefault },
    { merit: 'is simpler', keep: keepSimplest },
  ];
}

function choose(ranked: Field, uncached: Field): { chosen: LayoutMeasurement; reason: string } {
  let field = keepFast(ranked);
  const where = `on ${plural(ranked[0].threads, 'thread')}`;
  if (ranked.length === 1) return { chosen: field[0], reason: 'It is the only layout measured.' };
  if (field.length === 1) {
    return { chosen: field[0], reason: `It is the fastest ${where}, by more than the noise.` };
  }
  const tie = `${field.length} layouts are within the noise of each other ${where}`;
  const merits: string[] = [];
  for (const { merit, keep } of tieBreaks(uncached)) {
    const kept = keep(field);
    if (kept.length < field.length) merits.push(merit);
    field = kept;
  }
  return { chosen: field[0], reason: `${tie}. This one ${new Intl.ListFormat('en').format(merits)}.` };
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
