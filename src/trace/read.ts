import { open } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError } from '../util/input-error.js';
import type { OnFraction } from '../util/progress.js';
import { encodingOf } from '../util/text-file.js';
import type { Warn } from '../util/warnings.js';
import { refusal } from './messages.js';
import { RepParser } from './parser.js';
import type { Trace } from './trace.js';

type Chunks = AsyncIterable<Uint8Array>;
type ToUtf8 = (chunk: Uint8Array, last?: boolean) => Uint8Array;

const HEAD_BYTES = 4;
const CHUNK_BYTES = 64 * 2 ** 10;
const CHUNKS_PER_REPORT = 16;

const FILE_ERRORS: Record<string, string> = {
  ENOENT: 'no such file or folder',
  ENOTDIR: 'no such file or folder',
  EACCES: 'permission denied',
  EISDIR: 'a folder, not a trace',
};

/** Rewords an error of the file system or of zlib. Anything else is returned as it is. */
export function explained(source: string, error: unknown): unknown {
  if (error instanceof InputError || !(error instanceof Error)) return error;
  const { code = '', syscall } = error as NodeJS.ErrnoException;
  if (code in FILE_ERRORS) return refusal(source, 0, FILE_ERRORS[code]);
  if (code.startsWith('Z_')) return refusal(source, 0, `damaged or cut-off gzip data (${error.message})`);
  if (/buffer allocation failed/i.test(error.message))
    return refusal(source, 0, 'out of memory while loading');
  return syscall ? refusal(source, 0, `cannot be read (${error.message})`) : error;
}

function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

function decoderFor(source: string, head: Uint8Array): ToUtf8 {
  if (Buffer.from(head.subarray(0, HEAD_BYTES)).toString('latin1') === 'PK\x03\x04') {
    throw refusal(source, 0, 'a zip archive, not a trace: unpack it first');
  }
  const encoding = encodingOf(head);
  if (encoding === 'utf-8') return (chunk) => chunk;
  const decoder = new TextDecoder(encoding);
  return (chunk, last) => new TextEncoder().encode(decoder.decode(chunk, { stream: !last }));
}

/** The same bytes, with enough in the first chunk to tell the encoding. */
async function peek(chunks: Chunks): Promise<{ head: Uint8Array; all: Chunks }> {
  const rest = chunks[Symbol.asyncIterator]();
  let head: Uint8Array = new Uint8Array(0);
  while (head.length < HEAD_BYTES) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): Chunks {
    try {
      yield head;
      for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
    } finally {
      await rest.return?.();
    }
  }
  return { head, all: all() };
}

/**
 * Each chunk overwrites the one before it. New buffers would use up memory until the next garbage collection.
 * A pipe has no size, so it reports no progress.
 */
export async function* fileChunks(path: string, onProgress?: OnFraction): Chunks {
  const file = await open(path);
  const buffer = new Uint8Array(CHUNK_BYTES);
  try {
    const { size } = await file.stat();
    for (let chunks = 1; ; chunks++) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length, null);
      if (bytesRead === 0) return;
      if (size > 0 && chunks % CHUNKS_PER_REPORT === 0) onProgress?.((chunks * CHUNK_BYTES) / size);
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

async function* copies(chunks: Chunks): Chunks {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

/** An error in reading or in decompressing is thrown when the result is iterated. */
function unpacked(chunks: Chunks): Chunks {
  return pipeline(Readable.from(copies(chunks)), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
}

/** The bytes of a stream, unpacked if they are gzip. The first chunk is enough to tell the encoding. */
async function plainChunks(chunks: Chunks): Promise<Chunks> {
  const raw = await peek(chunks);
  return (isGzip(raw.head) ? await peek(unpacked(raw.all)) : raw).all;
}

/** The text of a stream as UTF-8, whatever its packing and encoding. */
export async function* textChunks(source: string, chunks: Chunks): Chunks {
  let toUtf8: ToUtf8 | undefined;
  for await (const chunk of await plainChunks(chunks)) {
    toUtf8 ??= decoderFor(source, chunk);
    yield toUtf8(chunk);
  }
  if (toUtf8) yield toUtf8(new Uint8Array(0), true);
}

/**
 * Reads a trace from a stream, without keeping its whole text in memory. `source` is the path for messages.
 */
export async function readTrace(source: string, chunks: Chunks, warn: Warn): Promise<Trace> {
  try {
    const parser = new RepParser(source, warn);
    for await (const chunk of textChunks(source, chunks)) if (!parser.push(chunk)) break;
    return parser.finish();
  } catch (error) {
    throw explained(source, error);
  }
}
