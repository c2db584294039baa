// Vitest's global setup: makes the folder for all temporary files of a run, and removes it at the end.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setUp({ provide }) {
  const root = mkdtempSync(join(tmpdir(), 'heapstress-'));
  provide('temporaryFolder', root);
  // Native helpers are built here, and not in the user's home. The test processes inherit this.
  process.env.XDG_CACHE_HOME = join(root, 'cache');
  return () => rmSync(root, { recursive: true });
}
