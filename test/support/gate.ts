import { readFileSync } from 'node:fs';
import { file, stress } from './cli.js';
import { fixture } from './paths.js';

export const GATED = fixture('allocators/gated.mjs');

export const text = (path) => readFileSync(path, 'utf8');
export const checkOf = ({ checks }, wanted) => checks.find(({ metric }) => metric === wanted);

export async function gate(args, env) {
  const run = await stress(['gate', '--threads', '2', '--json', '-', ...args], env);
  return { ...run, report: run.stdout && JSON.parse(run.stdout) };
}

export function editedCopy(from, change) {
  const baseline = JSON.parse(text(from));
  change(baseline);
  return file('edited.json', JSON.stringify(baseline));
}
