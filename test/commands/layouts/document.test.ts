import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import picocolors from 'picocolors';
import { expect, test } from 'vitest';
import { layoutsDocument } from '../../../dist/commands/layouts/document.js';
import { rankLayouts, recommend } from '../../../dist/commands/layouts/recommend.js';
import { renderHtml } from '../../../dist/report/html/page.js';
import { renderMarkdown } from '../../../dist/report/markdown.js';
import { renderTerminal } from '../../../dist/report/terminal.js';
import { geometricMean } from '../../../dist/util/statistics.js';

const STORED = JSON.parse(
  readFileSync(new URL('../../fixtures/formats/report-layouts-1.json', import.meta.url), 'utf8'),
);
const SCREEN = { colors: picocolors.createColors(false), columns: Infinity, verbose: false };
const LAYOUTS = ['single', 'pow2', 'tlsf:4', 'tlsf:16'];

/** The result of a sweep in which the layouts had these samples, in Mops/s. */
function resultOf(samplesByLayout) {
  const results = samplesByLayout.map((millions, index) => {
    const samples = millions.map((sample) => sample * 1e6);
    const layout = LAYOUTS[index];
    const range = { low: 0, high: 1 };
    const intervals = { opsPerSecondInterval: range, contendedShareInterval: range, waitNsPerOp: 0 };
    const same = { ...STORED.results[0], ...intervals, threadCache: false };
    return { ...same, layout, label: layout, samples, opsPerSecond: geometricMean(samples) };
  });
  const recommendation = recommend(results, STORED.config);
  const ranking = rankLayouts(results, recommendation.layout);
  return {
    ...STORED,
    results,
    cacheContrast: [],
    ranking,
    recommendation,
    recommended: recommendation.layout,
  };
}

/** The Mops/s and the verdict in each row of the ranking. */
function rowsIn(report) {
  const text = report.replace(/<\/?[a-z][^>]*>|\|/g, ' ');
  const rows = text.matchAll(/([\d.]+) +±\d+% +(fastest|within noise|\d+% slower)/g);
  return [...rows].map(([, mops, verdict]) => [Number(mops), verdict]);
}

test('every format gives the same order, gap and verdict', () => {
  const document = layoutsDocument(
    resultOf([
      // This one varies so much that its own interval includes the speed of the fastest.
      [6, 15, 7, 14, 10.3, 8, 13],
      [10.4, 10.4, 10.4, 10.4, 10.4, 10.4, 10.4],
      [12, 12, 12, 12, 12, 12, 12],
      // This one has the highest median, but it loses more in three repeats than it wins in four.
      [12.1, 12.1, 12.1, 12.1, 11.4, 11.4, 11.4],
    ]),
  );
  for (const report of [renderTerminal(document, SCREEN), renderMarkdown(document), renderHtml(document)]) {
    expect(rowsIn(report)).toEqual([
      [11.8, 'within noise'],
      [12, 'fastest'],
      [10.4, '13% slower'],
      [9.92, '17% slower'],
    ]);
  }
});

test('the recommended layout stands first and is never a slower one, and the others follow by speed', () => {
  const repeats = fc.array(fc.integer({ min: -9, max: 9 }), { minLength: 7, maxLength: 7 });
  const layout = fc
    .tuple(fc.integer({ min: 70, max: 100 }), fc.constantFrom(0.1, 1, 5), repeats)
    .map(([level, noise, offsets]) => offsets.map((offset) => level + noise * offset));
  const holds = (samples) => {
    const { results, ranking, recommended } = resultOf(samples);
    const speeds = ranking.map(({ layout }) => results.find((one) => one.layout === layout).opsPerSecond);
    for (const [index, { withinNoise, versusBest }] of ranking.entries()) {
      expect(versusBest.ratio).toBeCloseTo(speeds[index] / Math.max(...speeds), 9);
      if (index <= 1) continue;
      expect(versusBest.ratio).toBeLessThanOrEqual(ranking[index - 1].versusBest.ratio + 1e-9);
      if (withinNoise) expect(ranking[index - 1].withinNoise).toBe(true);
    }
    expect(ranking[0]).toMatchObject({ layout: recommended, rank: 1, withinNoise: true });
  };
  fc.assert(fc.property(fc.array(layout, { minLength: 2, maxLength: 4 }), holds), { seed: 1, numRuns: 200 });
});
