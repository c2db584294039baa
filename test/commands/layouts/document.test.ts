import { readFileSync } from 'node:fs';
import picocolors from 'picocolors';
import { describe, expect, test } from 'vitest';
import { layoutsDocument } from '../../../dist/commands/layouts/document.js';
import { rankLayouts, recommend } from '../../../dist/commands/layouts/recommend.js';
import { renderHtml } from '../../../dist/report/html/page.js';
import { renderMarkdown } from '../../../dist/report/markdown.js';
import { renderTerminal } from '../../../dist/report/terminal.js';
import { geometricMean } from '../../../dist/util/statistics.js';

const STORED = JSON.parse(
  readFileSync(new URL('../../fixtures/formats/report-layouts-1.json', import.meta.url), 'utf8'),
);
const SCREEN = { colors: picocolors.createColors(false), columns: Infinity, verbose: true };
const LAYOUTS = ['single', 'pow2', 'tlsf:4', 'tlsf:16'];

/** The result of a sweep in which the layouts had these samples, in Mops/s. Each is less contended than the one before. */
function resultOf(samplesByLayout, timed = () => ({})) {
  const results = samplesByLayout.map((millions, index) => {
    const samples = millions.map((sample) => sample * 1e6);
    const layout = LAYOUTS[index];
    const range = { low: 0, high: 1 };
    const intervals = { opsPerSecondInterval: range, contendedShareInterval: range, waitNsPerOp: 0 };
    const same = { ...STORED.results[0], ...intervals, threadCache: false };
    const counted = { collisionChance: 0.5 ** index, locksPerOp: 2, utilization: 0.9, words: [] };
    const figures = { samples, opsPerSecond: geometricMean(samples), counted, ...timed(layout) };
    return { ...same, layout, label: layout, saturationThreads: null, starvedSamples: 0, ...figures };
  });
  const counts = results.map((one) => ({ ...one, sharing: one.counted }));
  const recommendation = recommend(counts, counts[1], STORED.config, 1);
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

describe('the timing', () => {
  // The most contended layout seems the fastest, as it can on a busy machine.
  const SAMPLES = [20, 10, 10, 5].map((mops) => [mops, mops, mops]);
  const waits = (share) => ({
    threads: 2,
    contendedShare: share,
    contendedShareInterval: { low: share, high: share },
  });
  const screenOf = (timed) =>
    renderTerminal(layoutsDocument(resultOf(SAMPLES, timed)), { ...SCREEN, verbose: false });

  test.each([
    [() => waits(0.1), 'Timing agrees.'],
    [(layout) => waits(layout === 'pow2' ? 0.01 : 0.1), 'Timing disagrees: pow2 waited less.'],
    [() => waits(0), 'The threads hardly met'],
    [() => ({ ...waits(0.1), starvedSamples: 3 }), 'The cores were busy'],
  ])('gets a sentence, and does not change the answer: %#', (timed, sentence) => {
    const screen = screenOf(timed);
    expect(screen).toContain(sentence);
    expect(screen).toMatch(/^PASS +use tlsf:16\n.*\* tlsf:16.* tlsf:4.* pow2.* single/s);
  });
});
