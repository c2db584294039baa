import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { Destination } from '../util/destination.js';

type Pieces = Iterable<string> | AsyncIterable<string>;

/** A path, packed with gzip if it ends in `.gz`, or a stream, which is left open. */
export type TraceOutput = string | NodeJS.WritableStream;

/** Writes text as it is made. A file is written whole or not at all; a device or a pipe, in place. */
export async function writePieces(pieces: Pieces, output: TraceOutput): Promise<void> {
  if (typeof output !== 'string') return pipeline(pieces, output, { end: false });
  const packed = /\.gz$/i.test(output);
  await new Destination(output).stream((file) =>
    packed ? pipeline(pieces, createGzip(), file) : pipeline(pieces, file),
  );
}
