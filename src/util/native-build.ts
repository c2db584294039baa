// Builds small native helpers with the machine's C compiler, and keeps them in a cache.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { InputError } from './input-error.js';

const ERROR_LINES_SHOWN = 20;

export interface NativeBuild {
  /** The end of the built file's name, such as `record.so`. */
  readonly name: string;
  /** Paths. A header (`.h`) is not compiled, but a change in it causes a new build. */
  readonly sources: readonly string[];
  /** They follow the sources, so they may name libraries. */
  readonly flags: readonly string[];
}

let privateFolder: string | undefined;

/** The user's cache folder or, if that cannot be written, one that lasts as long as this process. */
function cacheFolder(): string {
  try {
    const { XDG_CACHE_HOME = '' } = process.env;
    const folder = join(
      isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), '.cache'),
      'heapstress',
    );
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK);
    return folder;
  } catch {
    if (privateFolder) return privateFolder;
    const folder = mkdtempSync(join(tmpdir(), 'heapstress-build-'));
    process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
    privateFolder = folder;
    return folder;
  }
}

/** Runs `cc`, or `$CC`, which may hold several words. Returns what it printed. */
function compile(name: string, args: readonly string[]): string {
  const [command, ...words] = (process.env.CC?.trim() || 'cc').split(/\s+/);
  const { error, status, stdout, stderr } = spawnSync(command, [...words, ...args], { encoding: 'utf8' });
  if (error) {
    throw new InputError(
      `cannot run the C compiler "${command}", which must build ${name}: install gcc or clang, or set CC`,
    );
  }
  if (status === 0) return stdout;
  const listing = stderr.trimEnd().split('\n').slice(0, ERROR_LINES_SHOWN);
  throw new InputError(`${command} could not build ${name}`, listing);
}

/** Returns the path of the built file. It is built again only when a source, a flag or the compiler changes. */
export function buildCached({ name, sources, flags }: NativeBuild): string {
  if (process.platform !== 'linux') throw new InputError(`this needs Linux, where ${name} can be built`);
  const texts = sources.map((path) => readFileSync(path, 'utf8'));
  const key = JSON.stringify([texts, flags, process.arch, process.env.CC, compile(name, ['--version'])]);
  const path = join(cacheFolder(), `${createHash('sha256').update(key).digest('hex').slice(0, 16)}-${name}`);
  if (existsSync(path)) return path;
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    compile(name, [...sources.filter((source) => !source.endsWith('.h')), '-o', temporary, ...flags]);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
  return path;
}
