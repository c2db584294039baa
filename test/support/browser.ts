import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'chrome.exe'];
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const candidates = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  return process.env.CHROMIUM || candidates.find((path) => existsSync(path));
}

const executablePath = findChromium();
const MISSING = 'no Chromium: put it on PATH, or name it in the CHROMIUM variable';

/** For `describe.skipIf`. Under CI nothing is skipped, so a missing browser fails there. */
export const noBrowser = !executablePath && !process.env.CI;
if (noBrowser) process.stderr.write(`Skipping the browser tests; ${MISSING}\n`);

export function launchBrowser() {
  if (!executablePath) throw new Error(MISSING);
  return chromium.launch({ executablePath, args: FLAGS });
}
