// Stops a command from overwriting its own input. For example, `--json traces/*.rep` would write the report
// over the first trace.
import { existsSync } from 'node:fs';
import { devNull } from 'node:os';
import type { Flags } from '../commands/common/values.js';
import { identityOf } from '../util/destination.js';
import { InputError } from '../util/input-error.js';

const REPORT_FLAGS = ['json', 'html', 'markdown', 'junit'];
const TRACE_FILE = /\.rep(\.gz)?$/i;

/** A file that must not be overwritten, and what the error message calls it. */
type ProtectedFile = readonly [what: string, path: string];

function filesOfFlags(flags: Flags, what: string, ...names: string[]): ProtectedFile[] {
  return names.flatMap((name) => flags.texts(name)).map((path) => [what, path]);
}

function refuseOverwrite(flag: string, path: string | undefined, files: readonly ProtectedFile[]): void {
  if (path === undefined || path === '-' || path === devNull) return;
  const isTrace = TRACE_FILE.test(path) && existsSync(path);
  const what = isTrace ? 'trace' : files.find(([, other]) => identityOf(other) === identityOf(path))?.[0];
  if (what) throw new InputError(`--${flag} would overwrite the ${what} ${path}: choose another file name`);
}

/**
 * `savedFile` is what the command calls the file of `--save`, such as "baseline". `--save` may overwrite the
 * file of `--baseline` or `--replay`, but a report may not.
 */
export function refuseOverwrites(operands: readonly string[], flags: Flags, savedFile: string): void {
  const inputs: ProtectedFile[] = [
    ...operands.map((path): ProtectedFile => ['trace', path]),
    ...filesOfFlags(flags, 'trace', 'file'),
    ...filesOfFlags(flags, 'allocator', 'allocator', 'against', 'source').filter(([, path]) =>
      existsSync(path),
    ),
  ];
  refuseOverwrite('save', flags.text('save'), inputs);
  const files = [...inputs, ...filesOfFlags(flags, savedFile, 'save', 'baseline', 'replay')];
  for (const flag of REPORT_FLAGS) refuseOverwrite(flag, flags.text(flag), files);
}
