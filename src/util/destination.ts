import { randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  createWriteStream,
  existsSync,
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
import type { Writable } from 'node:stream';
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

/** A file for a report or a trace. It is written completely or not at all. */
export class Destination {
  private target: string;
  private readonly temporaryName = `.heapstress-${randomUUID()}.tmp`;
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

  write(text: string | Uint8Array): void {
    attempt(this.path, () => {
      if (this.inPlace) writeFileSync(this.target, text);
      else this.viaTemporary(text, () => renameSync(this.temporary, this.target));
    });
  }

  /**
   * For content that is too large to keep in memory. `produce` writes it to the stream, and ends the stream.
   */
  async stream(produce: (file: Writable) => Promise<void>): Promise<void> {
    const file = createWriteStream(this.inPlace ? this.target : this.temporary);
    const closed = new Promise<void>((resolve) => file.once('close', resolve));
    const cleanUp = (): void => rmSync(this.temporary, { force: true });
    process.once('exit', cleanUp); // Ctrl-C exits without running `finally`.
    try {
      await produce(file);
      await closed;
      if (!this.inPlace) renameSync(this.temporary, this.target);
    } catch (error) {
      throw (error as NodeJS.ErrnoException).syscall ? unwritable(this.path, error) : error;
    } finally {
      await closed;
      process.off('exit', cleanUp);
      cleanUp();
    }
  }

  private get temporary(): string {
    return join(dirname(this.target), this.temporaryName);
  }

  private viaTemporary(text: string | Uint8Array, then: () => void): void {
    try {
      writeFileSync(this.temporary, text);
      then();
    } finally {
      rmSync(this.temporary, { force: true });
    }
  }
}

function unwritable(path: string, error: unknown): InputError {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return new InputError(`cannot write ${path}: ${CAUSES[code] ?? message}`);
}

function attempt(path: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    throw unwritable(path, error);
  }
}

/** `stem` and `extension`, with a number between them if a file of that name exists. */
export function unusedPath(stem: string, extension: string): string {
  let path = stem + extension;
  for (let count = 2; existsSync(path); count++) path = `${stem}-${count}${extension}`;
  return path;
}

/** Returns the same text for any two paths to the same file, even if the file does not exist yet. */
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
