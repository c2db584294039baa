import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { file, folder, MIXED, stress, VARIANTS } from './cli.js';

export const ODD_NAME = process.platform === 'win32' ? "&'.rep" : '<b>&|".rep';
const ODD = file(ODD_NAME, readFileSync(MIXED, 'utf8'));
const BASELINE = join(folder, 'baseline.json');
const GATE = ['gate', '--repeatable-only', '--threads', '2'];

/** Each command, as it passes and as it fails: its arguments and its exit code. */
export const RUNS = {
  stress: [['--threads', '2', '--no-thread-cache'], 0],
  'failed stress': [['--threads', '2', '--allocator', VARIANTS], 1],
  score: [['score', '-v', '--allocator', 'shared', '--allocator', 'explicit'], 0],
  'failed score': [['score', '--allocator', VARIANTS], 1],
  layouts: [
    [
      'layouts',
      '--layout',
      'pow2',
      '--layout',
      'tlsf:4',
      '--threads',
      '1,2',
      '--repeats',
      '1',
      '--duration',
      '20ms',
    ],
    0,
  ],
  gate: [[...GATE, '--save', BASELINE], 0],
  'regressed gate': [[...GATE, '--allocator', 'bump', '--against', 'shared'], 1],
  'failed gate': [[...GATE, '--allocator', VARIANTS, '--against', 'shared'], 1],
};

async function runWithAllReports(name) {
  const out = mkdtempSync(join(folder, 'out-'));
  const path = (flag) => join(out, `report.${flag}`);
  const [command, exitCode] = RUNS[name];
  const flags = ['json', 'markdown', 'junit', 'html', ...(name === 'layouts' ? ['hgrm'] : [])];
  const args = [...command, ODD, ...flags.flatMap((flag) => [`--${flag}`, path(flag)])];
  const { code, stdout, stderr } = await stress(args, { VARIANT: 'misaligned' }, { stdout: 40 });
  if (code !== exitCode) throw new Error(`${name} ended with ${code}: ${stderr}`);
  return { code, stdout, path, read: (flag) => readFileSync(path(flag), 'utf8') };
}

const finished = {};

/**
 * One of RUNS on the oddly named trace, on a terminal of 40 columns and with a report in every format.
 * The tests of a file share each run.
 */
export function sampleRun(name) {
  finished[name] ??= runWithAllReports(name);
  return finished[name];
}
