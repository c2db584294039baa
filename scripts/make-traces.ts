// Writes the synthetic traces of traces/: every generator, with its default settings.
// npm run traces -- [FOLDER]
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { generateTrace, TRACE_PATTERNS } from '../dist/trace/generate/index.js';
import type { Trace } from '../dist/trace/trace.js';
import { formatRep } from '../dist/trace/write.js';

const folder = process.argv[2] ?? fileURLToPath(new URL('../traces', import.meta.url));
mkdirSync(folder, { recursive: true });

const rows: Record<string, Trace> = {};
for (const workload of TRACE_PATTERNS.keys()) {
  const trace = generateTrace(workload);
  const path = join(folder, trace.name);
  writeFileSync(`${path}.tmp`, formatRep(trace));
  renameSync(`${path}.tmp`, path);
  rows[trace.name] = trace;
}
console.table(rows, ['ops', 'peakLiveBytes', 'peakLiveBlocks', 'requestedBytes', 'largestRequest']);
