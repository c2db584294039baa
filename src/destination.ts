import {
  accessSync,
  constants,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from './input-error.js';

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'its folder does not exist',
  ENOTDIR: 'a part of its path is not a folder',
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  ENAMETOOLONG: 'its name is too long',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
};

/** A file that a report will be written to, whole or not at all. */
export class Destination {
  private target: string;
  /** A device or a pipe is written in place: a rename would replace it. */
  private inPlace = false;

  /** Refuses a path that cannot be written, so that no run is wasted on it. */
  constructor(private readonly path: string) {
    this.target = path;
    attempt(path, () => {
      const existing = statSync(path, { throwIfNoEntry: false });
      if (existing?.isDirectory() || /[/\\]$/.test(path)) throw new Error('it is a folder');
      if (existing) accessSync(path, constants.W_OK);
      this.inPlace = existing !== undefined && !existing.isFile();
      if (this.inPlace) return;
      if (existing) this.target = realpathSync(path);
      this.viaTemporary('', () => {});
    });
  }

  write(text: string): void {
    attempt(this.path, () => {
      if (this.inPlace) writeFileSync(this.target, text);
      else this.viaTemporary(text, (temporary) => renameSync(temporary, this.target));
    });
  }

  private viaTemporary(text: string, then: (temporary: string) => void): void {
    const temporary = join(dirname(this.target), `.${basename(this.target).slice(0, 40)}.${process.pid}.tmp`);
    try {
      writeFileSync(temporary, text);
      then(temporary);
    } finally {
      rmSync(temporary, { force: true });
    }
  }
}

function attempt(path: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new InputError(`cannot write ${path}: ${CAUSES[code] ?? message}`);
  }
}

/** The same for any two paths to one place, whether it exists yet or not. */
export function identityOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(identityOf(dirname(path)), basename(path));
  }
}

/** A folder that reports will be written into. It is made only once there is something to write. */
export class FolderDestination {
  /** Refuses a folder that cannot be made or written to, without making it. */
  constructor(private readonly path: string) {
    attempt(path, () => {
      let nearest = resolve(path);
      while (!lstatSync(nearest, { throwIfNoEntry: false }) && dirname(nearest) !== nearest)
        nearest = dirname(nearest);
      if (!statSync(nearest).isDirectory()) throw new Error('it is not a folder');
      rmdirSync(mkdtempSync(join(nearest, '.heapstress-')));
    });
  }

  write(files: Iterable<readonly [name: string, text: string]>): void {
    attempt(this.path, () => mkdirSync(this.path, { recursive: true }));
    for (const [name, text] of files) new Destination(join(this.path, name)).write(text);
  }
}
