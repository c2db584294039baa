import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { Destination } from '../util/destination.js';

type Pieces = Iterable<string> | AsyncIterable<string>;

/** A path or a stream. A path that ends in `.gz` is compressed with gzip. A stream is left open. */
export type TraceOutput = string | NodeJS.WritableStream;

/**
 * Writes the text piece by piece. A file is written completely or not at all. A device or pipe is written
 * directly.
 */
export async function writePieces(pieces: Pieces, output: TraceOutput): Promise<void> {
  if (typeof output !== 'string') return pipeline(pieces, output, { end: false });
  const packed = /\.gz$/i.test(output);
  await new Destination(output).stream((file) =>
    packed ? pipeline(pieces, createGzip(), file) : pipeline(pieces, file),
  );
}
