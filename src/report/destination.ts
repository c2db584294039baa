import { accessSync, constants, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError } from '../input-error.js';

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'its folder does not exist',
  ENOTDIR: 'a part of its path is not a folder',
  EACCES: 'permission denied',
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
    this.attempt(() => {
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
    this.attempt(() => {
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

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException;
      throw new InputError(`cannot write ${this.path}: ${CAUSES[code] ?? message}`);
    }
  }
}
