import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { Destination } from '../util/destination.js';
import { OPS_PER_REPORT, reportPhase } from '../util/progress.js';
import { FREE, MALLOC, type Trace } from './trace.js';

const LINES_PER_PIECE = 4096;
/** Enough for a whole piece, so that zlib compresses one on its own thread while the next is made. */
const GZIP_CHUNK_BYTES = 2 ** 18;

/**
 * The trace as `.rep` text, in pieces. The header is that of the 2016 malloc lab: weight, ids, operations,
 * peak live bytes. Each block gets its own id, counted from 0, which is what the lab's drivers expect.
 */
export function* repPieces(trace: Trace): Generator<string> {
  if (trace.largestRequest >= 2 ** 32) {
    throw new RangeError(`${trace.name} has a request of 4 GiB or more, whose exact size is not kept`);
  }
  let blocks = 0;
  for (const id of blockIds(trace)) blocks = Math.max(blocks, id + 1);
  let text = `${trace.weight}\n${blocks}\n${trace.ops}\n${trace.peakLiveBytes}\n`;
  let op = 0;
  for (const id of blockIds(trace)) {
    const kind = trace.kinds[op];
    text += kind === FREE ? `f ${id}\n` : `${kind === MALLOC ? 'a' : 'r'} ${id} ${trace.sizes[op]}\n`;
    if (++op % LINES_PER_PIECE === 0) {
      yield text;
      text = '';
    }
    if (op % OPS_PER_REPORT === 0) reportPhase('writing', op / trace.ops);
  }
  yield text;
}

/** The whole text at once, for a trace small enough to be one string. */
export function formatRep(trace: Trace): string {
  return [...repPieces(trace)].join('');
}

/** The id of each operation's block; -1 for `free(NULL)`. */
function* blockIds({ ops, kinds, slots, sizes, slotCount }: Trace): Generator<number> {
  const idInSlot = new Int32Array(slotCount).fill(-1);
  let nextId = 0;
  for (let op = 0; op < ops; op++) {
    const slot = slots[op];
    if (kinds[op] !== FREE && idInSlot[slot] < 0) idInSlot[slot] = nextId++;
    yield idInSlot[slot];
    if (kinds[op] !== MALLOC && sizes[op] === 0) idInSlot[slot] = -1;
  }
}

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
    packed ? pipeline(pieces, createGzip({ chunkSize: GZIP_CHUNK_BYTES }), file) : pipeline(pieces, file),
  );
}
