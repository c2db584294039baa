// Measures the tester by mutation testing: it makes one small change in a sound allocator, and sees which check fails.
// A change that every check passes is printed, to be read: it is harmless, or the tester has a hole.
// npm run mutants -- [--only mm.c|locked-classes.c] [--line N]...

import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { inProject, printTable, scratch } from './bench/support.js';
import { type Mutant, mutantsOf } from './mutation/mutate.js';

const FLAGS_OF: Readonly<Record<string, readonly string[]>> = {
  'locked-classes.c': ['--thread-safe'],
  'mm.c': [],
};
/** Together these are `--scenario all` and `explore`. The quick ones come first, and the first failure ends the row. */
const CHECKS: Readonly<Record<string, readonly string[]>> = {
  replay: ['--threads', '2', inProject('traces/mixed.rep')],
  'a warning': ['--threads', '2', '--fail-on-warning', inProject('traces/mixed.rep')],
  'other scenarios': ['--threads', '2', '--scenario', 'producer-consumer,churn,limits,kill'],
  calls: ['--scenario', 'calls'],
  explore: ['explore', '--schedules', '300', '--save', join(scratch, 'failure.json')],
};
const [SURVIVED, INVALID] = ['survived', 'does not compile'];

/** The name of the first check that fails. */
function outcomeOf(name: string, source: string): string {
  const path = join(scratch, name);
  writeFileSync(path, source);
  const common = ['--allocator', path, ...FLAGS_OF[name], '--seed', '1', '--timeout', '2s'];
  for (const [check, args] of Object.entries(CHECKS)) {
    const { status } = spawnSync(process.execPath, [inProject('dist/cli/main.js'), ...args, ...common]);
    if (status !== 0) return status === 1 ? check : INVALID;
  }
  return SURVIVED;
}

function tryMutant(name: string, { line, before, after, source }: Mutant): string {
  const outcome = outcomeOf(name, source);
  console.error(`${name}:${line} ${outcome}`);
  if (outcome === SURVIVED) console.log(`${name}:${line} survived\n- ${before.trim()}\n+ ${after.trim()}`);
  return outcome;
}

const { values } = parseArgs({
  options: {
    only: { type: 'string', multiple: true, default: Object.keys(FLAGS_OF) },
    line: { type: 'string', multiple: true },
  },
});
if (!values.only.every((name) => name in FLAGS_OF)) {
  console.error(`--only must be one of ${Object.keys(FLAGS_OF).join(', ')}`);
  process.exit(2);
}
const columns = [...Object.keys(CHECKS), SURVIVED, INVALID];
const rows = values.only.map((name) => {
  const source = readFileSync(inProject(`docs/examples/${name}`), 'utf8');
  const unchanged = outcomeOf(name, source);
  if (unchanged !== SURVIVED)
    throw new Error(`${name} must pass unchanged, but its outcome is: ${unchanged}`);
  const outcomes = mutantsOf(source)
    .filter(({ line }) => values.line?.includes(`${line}`) ?? true)
    .map((mutant) => tryMutant(name, mutant));
  return [name, ...columns.map((column) => `${outcomes.filter((outcome) => outcome === column).length}`)];
});
printTable('Changes, by the first check that failed', [['', ...columns], ...rows]);
