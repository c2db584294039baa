import { randomUUID } from 'node:crypto';
import { createWriteStream, rmSync, statSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { Destination, identityOf } from '../destination.js';
import { InputError } from '../input-error.js';

type Pieces = Iterable<string> | AsyncIterable<string>;

/** A path, packed with gzip if it ends in `.gz`, or a stream, which is left open. */
export type TraceOutput = string | NodeJS.WritableStream;

async function pour(pieces: Pieces, file: Writable, packed: boolean): Promise<void> {
  await (packed ? pipeline(pieces, createGzip(), file) : pipeline(pieces, file));
}

async function replaceFile(pieces: Pieces, target: string, packed: boolean): Promise<void> {
  const temporary = join(dirname(target), `.heapstress-${randomUUID()}.tmp`);
  const remove = (): void => rmSync(temporary, { force: true });
  const file = createWriteStream(temporary);
  const closed = new Promise<void>((resolve) => file.once('close', resolve));
  process.once('exit', remove); // Ctrl-C exits without running `finally`.
  try {
    await pour(pieces, file, packed);
    await rename(temporary, target);
  } finally {
    await closed;
    process.off('exit', remove);
    remove();
  }
}

/** Writes text as it is made. A file is written whole or not at all; a device or a pipe, in place. */
export async function writePieces(pieces: Pieces, output: TraceOutput): Promise<void> {
  if (typeof output !== 'string') return pipeline(pieces, output, { end: false });
  new Destination(output); // Refuses a path that cannot be written.
  const packed = /\.gz$/i.test(output);
  try {
    const inPlace = statSync(output, { throwIfNoEntry: false })?.isFile() === false;
    if (inPlace) await pour(pieces, createWriteStream(output), packed);
    else await replaceFile(pieces, identityOf(output), packed);
  } catch (error) {
    const { syscall, message } = error as NodeJS.ErrnoException;
    throw syscall ? new InputError(`cannot write ${output}: ${message}`) : error;
  }
}
