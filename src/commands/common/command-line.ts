// Writes commands that start this very program when they are pasted into the user's shell.

import { existsSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quote } from '../../util/escape.js';
import { type OptionTable, wordsOf } from './option-table.js';
import { RUN_OPTIONS } from './options.js';

/** The program is also installed as `stress`. But on Debian that name belongs to another program. */
const NAME = 'heapstress';
const MAIN = fileURLToPath(new URL('../../cli/main.js', import.meta.url));
/** npx and `npm run` put such folders on the PATH, but the user's shell does not have them. */
const ADDED_BY_NPM = /node_modules[\\/]\.bin[\\/]?$/;

function isMain(path: string | undefined): boolean {
  return path !== undefined && existsSync(path) && realpathSync(path) === MAIN;
}

/** The file that the user's shell would run for this name. */
function findOnPath(name: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => !ADDED_BY_NPM.test(folder));
  const names = process.platform === 'win32' ? [`${name}.exe`, `${name}.cmd`] : [name];
  return folders.flatMap((folder) => names.map((one) => join(folder, one))).find((path) => existsSync(path));
}

/** Whether npx would find this copy from `folder`. If it finds none, it downloads one. */
function isInstalledFor(folder: string): boolean {
  const modules = join(folder, 'node_modules');
  if (existsSync(join(modules, '.bin', NAME))) return isMain(join(modules, NAME, 'dist/cli/main.js'));
  return dirname(folder) !== folder && isInstalledFor(dirname(folder));
}

/** The shortest way to start this copy of the program from the current folder. */
function programWords(): string[] {
  if (isMain(findOnPath(NAME))) return [NAME];
  if (findOnPath('npx') && isInstalledFor(process.cwd())) return ['npx', NAME];
  const nearby = relative('.', MAIN);
  const isShorter = nearby.length < MAIN.length && !nearby.startsWith('-');
  return [findOnPath('node') ? 'node' : process.execPath, isShorter ? nearby : MAIN];
}

/** The command for arguments that are quoted already. */
export function pasteable(args: string, platform: string = process.platform): string {
  const command = [...programWords().map((word) => quote(word, platform)), args].join(' ');
  // `npm run` moves to the package's folder, and relative paths start there. The user's shell is still in INIT_CWD.
  if (resolve(process.env.INIT_CWD ?? '.') === process.cwd()) return command;
  const moved = `cd ${quote(process.cwd(), platform)} && ${command}`;
  return platform === 'win32' ? moved : `(${moved})`;
}

export function commandLine(words: readonly string[], platform: string): string {
  return pasteable(words.map((word) => quote(word, platform)).join(' '), platform);
}

/** A path that starts with a dash would be read as a flag. */
export function operand(path: string): string {
  return /^-./.test(path) ? `./${path}` : path;
}

/** A report's `config`, or a part of one. Each key that is an option becomes a flag. */
export interface Repeatable {
  readonly allocator: string;
  readonly inputs: readonly string[];
  readonly build: { readonly flags: readonly string[] } | null;
}

/** The command that runs with these settings. `names` are the words after `stress`, and `table` has its options. */
export function repeatCommand<Settings extends Repeatable>(
  { allocator, ...settings }: Settings,
  platform: string,
  names: readonly string[] = [],
  table: OptionTable = RUN_OPTIONS,
): string {
  const flags = [...wordsOf(table, { allocator, ...settings }), ...(settings.build?.flags ?? [])];
  return commandLine([...names, ...flags, ...settings.inputs.map(operand)], platform);
}
