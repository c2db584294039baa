import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser, noBrowser } from '../support/browser.js';

const ISOLATION = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};
const SOUND = { verified: 4 * 64, problems: [], usedBytes: 0 };

/** Only dist/heap is served, so an import from outside it fails. */
function scripts() {
  const folders = {
    '/dist/heap/': '../../dist/heap/',
    '/': '../fixtures/hosts/',
    '/examples/': '../../docs/examples/',
  };
  return new Map(
    Object.entries(folders).flatMap(([route, path]) => {
      const folder = new URL(path, import.meta.url);
      return readdirSync(folder, { recursive: true })
        .map((name) => name.replaceAll('\\', '/'))
        .filter((name) => name.endsWith('js'))
        .map((name) => [route + name, readFileSync(new URL(name, folder))]);
    }),
  );
}

describe.skipIf(noBrowser)('the heap in Chromium', () => {
  const files = scripts();
  const server = createServer(({ url }, response) => {
    const headers = url === '/plain' ? {} : ISOLATION;
    response.writeHead(200, { ...headers, 'Content-Type': files.has(url) ? 'text/javascript' : 'text/html' });
    response.end(files.get(url) ?? '<!doctype html>');
  });
  let browser: Awaited<ReturnType<typeof launchBrowser>>;

  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    browser = await launchBrowser();
  });
  afterAll(async () => {
    await browser?.close();
    server.close();
  });

  async function inPage(call, path = '/') {
    const page = await browser.newPage();
    try {
      await page.goto(`http://127.0.0.1:${server.address().port}${path}`);
      return await page.evaluate(`import('/page.mjs').then((page) => page.${call})`);
    } finally {
      await page.close();
    }
  }

  test('three workers and the main thread share it', async () => {
    expect(await inPage('onOwnBuffer(true)')).toMatchObject(SOUND);
  });

  test('the main thread gets past held locks, and tries to sleep only once', async () => {
    expect(await inPage('onOwnBuffer(false)')).toEqual({ ...SOUND, refusedWaits: 1 });
  });

  test.each([true, false])(
    'it keeps to its range of a growing WebAssembly.Memory (cache %s)',
    async (cache) => {
      expect(await inPage(`inWasmMemory(${cache})`)).toMatchObject({ ...SOUND, marginsWhole: true });
    },
  );

  test('with Web Locks, workers that are terminated inside a call are reclaimed', async () => {
    expect(await inPage('withEndedWorker(true)')).toEqual({ error: undefined, problems: [] });
  });

  test('without Web Locks, the main thread stops spinning at the lock timeout', async () => {
    const { error, problems } = await inPage('withEndedWorker(false)');
    expect([error, problems[0]]).toEqual(['LOCK_TIMEOUT', expect.stringMatching(/is held by owner/)]);
  });

  test('`using` closes a scope', async () => {
    expect(await inPage('withScope()')).toEqual([true]);
  });

  test('a page that is not isolated is told so', async () => {
    await expect(inPage('onOwnBuffer(true)', '/plain')).rejects.toThrow(/cross-origin isolated/);
  });
});
