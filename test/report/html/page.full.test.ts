import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser, noBrowser } from '../../support/browser.js';
import { ODD_NAME, RUNS, sampleRun } from '../../support/sample-runs.js';

const HEAP_CHARTS = ['Heap and live bytes over time', 'Map of the heap'];
const CHARTS = {
  stress: ['Latency by percentile', 'Contention by size in', ...HEAP_CHARTS],
  'failed stress': HEAP_CHARTS,
  layouts: [
    'Throughput by threads',
    'Latency by percentile',
    'Contention by size in pow2',
    'Contention by size in tlsf:4',
  ],
  'regressed gate': ['utilization: fail'],
};

/** Runs in the page: the axis labels that are too small, outside their figure, or on top of another. */
function illegibleLabels() {
  const labels = [...document.querySelectorAll('.plot text, .strip-axis span')]
    .map((node) => ({ node, box: node.getBoundingClientRect() }))
    .filter(({ box }) => box.width > 0);
  const overlap = (a, b) =>
    a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
  const illegible = ({ node, box }) => {
    const card = node.closest('section').getBoundingClientRect();
    const covered = labels.some((other) => other.node !== node && overlap(box, other.box));
    return covered || box.height < 11 || box.left < card.left || box.right > card.right;
  };
  return labels.filter(illegible).map(({ node }) => node.textContent);
}

/** Runs in the page: the mean of red, green and blue in the page's background and text. */
function brightness() {
  const { backgroundColor, color } = getComputedStyle(document.body);
  return [backgroundColor, color].map((rgb) => rgb.match(/\d+/g).reduce((sum, part) => sum + part / 3, 0));
}

describe.skipIf(noBrowser)('the HTML report in Chromium', () => {
  let browser = null;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  test.each(Object.keys(RUNS))(
    '%s: the page loads nothing else, and is readable on narrow and wide screens',
    async (name) => {
      const { path, read } = await sampleRun(name);
      expect(read('html')).not.toMatch(/NaN|undefined|Infinity|<script|https?:/);
      const page = await browser.newPage({ javaScriptEnabled: false, offline: true });
      const requests = [];
      page.on('request', (request) => requests.push(request.url()));
      const url = pathToFileURL(path('html')).href;
      await page.goto(url);

      expect(requests).toEqual([url]);
      expect(await page.locator('h1').textContent()).toMatch(RUNS[name][1] === 0 ? /^✓ PASS/ : /^✕ FAIL/);
      expect(await page.locator('body').textContent()).toContain(ODD_NAME);
      for (const title of CHARTS[name] ?? []) {
        expect(await page.getByRole('img', { name: title }).first().isVisible(), title).toBe(true);
      }
      for (const [width, colorScheme] of [
        [360, 'dark'],
        [1280, 'light'],
      ]) {
        await page.setViewportSize({ width, height: 800 });
        await page.emulateMedia({ colorScheme });
        expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width);
        expect(await page.evaluate(illegibleLabels)).toEqual([]);
        const [background, text] = await page.evaluate(brightness);
        expect(colorScheme === 'dark' ? text - background : background - text).toBeGreaterThan(150);
      }
      await page.close();
    },
  );
});
