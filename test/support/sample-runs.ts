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
  score: [['score', '--allocator', 'shared', '--allocator', 'explicit'], 0],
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

/** Runs one of RUNS on the oddly named trace, with the reports that `flags` name. */
export async function runWith(name, flags) {
  const out = mkdtempSync(join(folder, 'out-'));
  const path = (flag) => join(out, `report.${flag}`);
  const args = [...RUNS[name][0], ODD, ...flags.flatMap((flag) => [`--${flag}`, path(flag)])];
  const { code, stderr } = await stress(args, { VARIANT: 'misaligned' });
  if (code !== RUNS[name][1]) throw new Error(`${name} ended with ${code}: ${stderr}`);
  return { path, read: (flag) => readFileSync(path(flag), 'utf8') };
}
