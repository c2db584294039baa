import type { Block, Document, KeyFigure, Problem, Section, Suite } from '../../report/document.js';
import { shareText } from '../../report/text.js';
import { formatNs, formatRate, plural } from '../../util/units.js';
import {
  allocatorFact,
  contentionChart,
  environmentSection,
  lockTable,
  notesSection,
  rangeText,
  repeatSection,
  skippedCases,
  warningSection,
} from '../common/document-parts.js';
import { failureSection, placeOf, problemOf } from '../common/failure.js';
import {
  latencySection,
  scalingSection,
  sharingChart,
  throughputChart,
  workloadFact,
} from '../common/sweep/document-parts.js';
import { layoutFlag } from './recommend.js';
import type { LayoutFailure, LayoutMeasurement, LayoutsResult, Recommendation } from './result.js';
import {
  bucketSection,
  cacheSections,
  conditionsOf,
  contentionSection,
  countSection,
  inRankOrder,
  speedSection,
} from './tables.js';

type Measurements = readonly LayoutMeasurement[];
type Findings = Pick<Document, 'status' | 'summary' | 'findings' | 'figures' | 'sections'>;

function layoutProblem(failure: LayoutFailure): Problem {
  return problemOf(failure, `layout ${failure.layout}, ${placeOf(failure)}`);
}

function figures(best: LayoutMeasurement): KeyFigure[] {
  const { collisionChance, words, utilization } = best.counted;
  const interval = `95% interval ${rangeText(best.opsPerSecondInterval, formatRate)}`;
  return [
    { name: 'Recommended', value: best.label, caption: conditionsOf(best) },
    {
      name: 'Collision chance',
      value: shareText(collisionChance),
      caption: `busiest lock ${words[0]?.name ?? 'none'}`,
    },
    { name: 'Utilization', value: shareText(utilization), caption: 'while the threads take turns' },
    { name: 'Throughput', value: formatRate(best.opsPerSecond), caption: interval },
  ].map((figure) => ({ ...figure, detail: 'file' }));
}

function contentionCharts(measurements: Measurements): Section[] {
  const locking = measurements.filter(({ locks }) => locks.length > 0);
  if (locking.length === 0) return [];
  const tables = locking.map(({ label, locks, opsPerSecond, contendedShare }) => ({
    ...lockTable(locks, 'lock'),
    folded: `${label}: ${shareText(contendedShare)} contended, ${formatRate(opsPerSecond)}`,
  }));
  const chart = contentionChart(locking.map(({ label, locks }) => ({ name: label, locks })));
  return [{ title: `Contention on ${conditionsOf(locking[0])}`, detail: 'file', blocks: [chart, ...tables] }];
}

/** An allocator without a thread cache runs behind one lock, so its buckets cannot contend separately. */
function bucketSections({ config }: LayoutsResult, ranked: Measurements): Section[] {
  if (config.threadCache === null) return [];
  return ranked.map((one) => ({ ...bucketSection(one), detail: 'verbose' }));
}

/** Gives the bounds of each layout that the tables show by a short label. */
function boundsSection({ ranking, recommended }: LayoutsResult): Section {
  const labelled = ranking.filter(({ layout, label }) => layout !== label && layout !== recommended);
  const blocks = labelled.map(
    ({ label, layout }): Block => ({
      kind: 'code',
      text: `${label}: ${layoutFlag(layout)}`,
      detail: 'verbose',
    }),
  );
  const labels = labelled.map(({ label }) => label).sort();
  if (labels.length > 0)
    blocks.push({ kind: 'hint', text: `--verbose shows the bounds of ${labels.join(', ')}.` });
  return { title: 'Bounds of the layouts', blocks };
}

/** The lines to paste. A long layout is printed only once. */
function usageSection({ layout, label, flag, code }: Recommendation): Section {
  const isLong = layout !== label && code !== null;
  const blocks: Block[] = [{ kind: 'code', text: flag, detail: isLong ? 'file' : undefined }];
  if (code !== null) blocks.push({ kind: 'code', text: code });
  return { title: `To use ${label}`, blocks };
}

function measured(result: LayoutsResult, recommendation: Recommendation): Findings {
  const [ranked, cached] = [inRankOrder(result, 'off'), inRankOrder(result, 'on')];
  const { label, reason, isClearlyBetter, cacheNote } = recommendation;
  const answer = isClearlyBetter ? `use ${label}` : `keep ${label}`;
  const onRequest = (section: Section): Section => ({ ...section, detail: 'verbose' });
  return {
    status: 'pass',
    summary: cacheNote ? `the layout hardly matters with the cache on; without it, ${answer}` : answer,
    findings: [...(cacheNote ? [cacheNote] : []), reason],
    figures: figures(ranked[0]),
    sections: [
      usageSection(recommendation),
      countSection(result, ranked),
      sharingChart(ranked, 'with the cache off'),
      ...[
        notesSection(result.notes),
        contentionSection(ranked),
        speedSection(result, ranked),
        ...cacheSections(cached),
        scalingSection(result, 'layout'),
      ].map(onRequest),
      throughputChart(result),
      latencySection(ranked, conditionsOf(ranked[0]), result.clockNs),
      ...contentionCharts(ranked),
      ...contentionCharts(cached),
      ...bucketSections(result, ranked),
      boundsSection(result),
    ],
  };
}

function failed({ config, machine, failures }: LayoutsResult): Findings {
  const [{ layout, threads, threadCache }] = failures;
  return {
    status: 'fail',
    summary: `${plural(failures.length, 'failure')} on ${conditionsOf(failures[0])}, so nothing is ranked`,
    figures: [],
    sections: [
      failureSection(failures.map(layoutProblem)),
      repeatSection({ ...config, layout, threads, threadCache }, machine, true),
    ],
  };
}

function suite({ config, results, cacheContrast, failures, skipped }: LayoutsResult): Suite {
  const passes = [...results, ...cacheContrast].map((one) => ({
    name: `${one.label}, ${conditionsOf(one)}`,
    output: `${formatRate(one.opsPerSecond)}, ${shareText(one.contendedShare)} contended, p99 ${formatNs(one.p99Ns)}`,
  }));
  const failure = failures.slice(0, 1).map((first) => ({
    name: `${first.layout}, ${conditionsOf(first)}`,
    problems: failures.map(layoutProblem),
  }));
  return { name: config.allocator, cases: [...passes, ...failure, ...skippedCases(skipped)] };
}

export function layoutsDocument(result: LayoutsResult): Document {
  const { config, recommendation, warnings, machine, traces } = result;
  const findings = recommendation ? measured(result, recommendation) : failed(result);
  return {
    ...findings,
    command: 'stress layouts',
    subject: config.allocator,
    setup: [allocatorFact({ ...config, layout: null }), workloadFact(result)],
    sections: [warningSection(warnings), ...findings.sections, environmentSection(machine, traces)],
    suites: [suite(result)],
  };
}
