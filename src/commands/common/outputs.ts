import { devNull } from 'node:os';
import { dirname, extname, sep } from 'node:path';
import type { Format } from '../../report/formats.js';
import { setScreenWidth } from '../../report/text.js';
import { Destination, FolderDestination, identityOf } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { type FlagTable, valueFlag } from './command.js';
import { clearProgress, wantsColor, widthOf } from './console.js';
import type { Flags } from './values.js';

const STDOUT = '-';

type Writer<Result> = (result: Result) => Promise<void>;

/** A path that a flag names. */
interface Claim {
  readonly flag: string;
  readonly path: string;
  readonly folder: boolean;
}

export function outputFlags<Result>(formats: readonly Format<Result>[]): FlagTable {
  return Object.fromEntries(
    formats.map(({ flag, description }) => [flag, valueFlag('Reports:', description)]),
  );
}

/** Whether `other` is in the way of `claim`: at its place, above it, or among the files of its folder. */
function collides(claim: Claim, other: Claim): boolean {
  const [mine, theirs] = [claim, other].map(({ path }) => identityOf(path));
  if (mine === theirs) return mine !== devNull;
  const inside = dirname(theirs) === mine && extname(theirs) === `.${claim.flag}`;
  return claim.folder && (inside || mine.startsWith(theirs + sep));
}

function refuseCollisions(claims: readonly Claim[]): void {
  for (const claim of claims) {
    const other = claims.find((rival) => rival !== claim && collides(claim, rival));
    if (other) throw new InputError(`--${claim.flag} and --${other.flag} would both use ${other.path}`);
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
 * Checks the report flags now, and returns the function that writes the reports. When one of them takes
 * stdout, the terminal report moves to stderr.
 */
export function prepareOutputs<Result>(
  formats: readonly Format<Result>[],
  flags: Flags,
  renderTerminal: (result: Result, color: boolean) => string,
): Writer<Result> {
  const asked = formats.flatMap((format) => {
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
    const screen = onDisk.length < asked.length ? process.stderr : process.stdout;
    setScreenWidth(widthOf(screen));
    screen.write(renderTerminal(result, wantsColor(screen)));
    // A report that cannot be written after all does not take the others with it.
    const outcomes = await Promise.allSettled(asked.map(({ write }) => write(result)));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  };
}
