// Keeps what a command writes off what it reads. `--json traces/*.rep` is an easy slip.
import { existsSync } from 'node:fs';
import { devNull } from 'node:os';
import type { Flags } from '../commands/common/values.js';
import { identityOf } from '../util/destination.js';
import { InputError } from '../util/input-error.js';

const REPORT_FLAGS = ['json', 'html', 'markdown', 'junit'];
const TRACE_FILE = /\.rep(\.gz)?$/i;

/** A file that must stay as it is, and what to call it. */
type Kept = readonly [what: string, path: string];

function keptBy(flags: Flags, what: string, ...names: string[]): Kept[] {
  return names.flatMap((name) => flags.texts(name)).map((path) => [what, path]);
}

function refuseOnto(flag: string, path: string | undefined, kept: readonly Kept[]): void {
  if (path === undefined || path === '-' || path === devNull) return;
  const isTrace = TRACE_FILE.test(path) && existsSync(path);
  const what = isTrace ? 'trace' : kept.find(([, other]) => identityOf(other) === identityOf(path))?.[0];
  if (what) throw new InputError(`--${flag} would overwrite the ${what} ${path}: give it a file of its own`);
}

/** `stored` is the command's name for the file of `--save`, which may replace the one that it reads. */
export function refuseOverwrites(operands: readonly string[], flags: Flags, stored: string): void {
  const inputs: Kept[] = [
    ...operands.map((path): Kept => ['trace', path]),
    ...keptBy(flags, 'trace', 'file'),
    ...keptBy(flags, 'allocator', 'allocator', 'against').filter(([, path]) => existsSync(path)),
  ];
  refuseOnto('save', flags.text('save'), inputs);
  const kept = [...inputs, ...keptBy(flags, stored, 'save', 'baseline', 'replay')];
  for (const flag of REPORT_FLAGS) refuseOnto(flag, flags.text(flag), kept);
}
