import { devNull } from 'node:os';
import { dirname, extname, sep } from 'node:path';
import picocolors from 'picocolors';
import type { Format, Formats } from '../../report/formats.js';
import { Destination, FolderDestination, identityOf } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { clearProgress, wantsColor, widthOf } from './console.js';
import type { Flag } from './option-table.js';
import { type Flags, TEXT } from './values.js';

const STDOUT = '-';

type Writer<Result> = (result: Result) => Promise<void>;

/** The file or folder that a report flag names. */
interface Target {
  readonly flag: string;
  readonly path: string;
  readonly folder: boolean;
}

export function outputFlags<Result>(formats: Formats<Result>): Flag[] {
  return formats.optional.map(({ flag, description: help }) => ({
    flag,
    group: 'Reports:',
    help,
    type: TEXT,
  }));
}

/**
 * Two targets collide if they are the same path. A folder also collides with a target that is one of its
 * parent folders, or that could be one of the files written into it.
 */
function collides(target: Target, other: Target): boolean {
  const [mine, theirs] = [target, other].map(({ path }) => identityOf(path));
  if (mine === theirs) return mine !== devNull;
  const inside = dirname(theirs) === mine && extname(theirs) === `.${target.flag}`;
  return target.folder && (inside || mine.startsWith(theirs + sep));
}

function refuseCollisions(targets: readonly Target[]): void {
  for (const target of targets) {
    const other = targets.find((candidate) => candidate !== target && collides(target, candidate));
    if (other) throw new InputError(`--${target.flag} and --${other.flag} would both use ${other.path}`);
  }
}

function writerOf<Result>(format: Format<Result>, path: string): Writer<Result> {
  if ('files' in format) {
    if (path === STDOUT) throw new InputError(`--${format.flag} needs a folder, not stdout`);
    const folder = new FolderDestination(path);
    return async (result) => folder.write(await format.files(result));
  }
  const destination = path === STDOUT ? process.stdout : new Destination(path);
  return async (result) => void destination.write(await format.render(result));
}

/**
 * Checks the report flags before the run starts, and returns the function that writes the reports. When one
 * of them goes to stdout, the terminal report goes to stderr.
 */
export function prepareOutputs<Result>(formats: Formats<Result>, flags: Flags): Writer<Result> {
  const verbose = Boolean(flags.switch('verbose') || flags.switch('V'));
  const asked = formats.optional.flatMap((format) => {
    const path = flags.text(format.flag);
    return path === undefined
      ? []
      : [{ flag: format.flag, path, folder: 'files' in format, write: writerOf(format, path) }];
  });
  const onDisk = asked.filter(({ path }) => path !== STDOUT);
  if (asked.length - onDisk.length > 1) throw new InputError('only one report can go to stdout');
  refuseCollisions(onDisk);
  return async (result) => {
    clearProgress();
    const stream = onDisk.length < asked.length ? process.stderr : process.stdout;
    const colors = picocolors.createColors(wantsColor(stream));
    stream.write(await formats.terminal(result, { colors, columns: widthOf(stream), verbose }));
    // If one report cannot be written, the others still are.
    const outcomes = await Promise.allSettled(asked.map(({ write }) => write(result)));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  };
}
