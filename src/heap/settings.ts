import { HeapError } from './errors.js';
import { DEFAULT_LAYOUT, type Layout, parseLayout } from './layout.js';

export interface HeapOptions {
  /** The size of the heap, its bookkeeping included: at most 4 GiB. With `buffer`, the default is all the rest. */
  bytes?: number;
  /** Manage part of this buffer, in place of making a new one. */
  buffer?: SharedArrayBuffer;
  /** Where the heap starts in `buffer`: a multiple of 8. Default 0. */
  byteOffset?: number;
  /** The size classes, each with a lock of its own. Default `pow2`. */
  layout?: Layout;
  /** Default 8. */
  alignment?: 8 | 16;
  /** Default true. */
  threadCache?: boolean;
}

/** What `create` fixes for good. It lies at the start of the heap, for `attach` to read. */
export interface Settings {
  readonly byteOffset: number;
  readonly bytes: number;
  readonly alignment: number;
  readonly threadCache: boolean;
  readonly bounds: readonly number[];
  /** Two random words, which make the mark of a free slot unlike any payload. */
  readonly secret: readonly number[];
}

const MAX_BYTES = 2 ** 32;
/** "hst" and the version of the format in memory. */
const MAGIC = 0x01747368;
const FIXED_WORDS = 7;

export function settingsBytes(settings: Settings): number {
  return 4 * (FIXED_WORDS + settings.bounds.length);
}

export function settingsFrom(options: HeapOptions): Settings {
  const { buffer, byteOffset = 0, layout = DEFAULT_LAYOUT, alignment = 8, threadCache = true } = options;
  if (new Uint8Array(Uint16Array.of(1).buffer)[0] !== 1)
    throw badSetting('the machine must be little-endian');
  if (buffer === undefined && typeof SharedArrayBuffer === 'undefined')
    throw badSetting('there is no SharedArrayBuffer here: a page must be cross-origin isolated');
  if (buffer !== undefined) checkPlace(buffer, byteOffset);
  else if (byteOffset !== 0) throw badSetting('byteOffset needs a buffer');
  const room = Math.min(buffer?.byteLength ?? MAX_BYTES, MAX_BYTES) - byteOffset;
  const bytes = options.bytes ?? (buffer && room);
  if (bytes === undefined || !Number.isInteger(bytes) || bytes < 1 || bytes > room) {
    throw badSetting(`bytes must be a whole number from 1 to ${room}, not ${bytes}`);
  }
  if (Object.hasOwn(options, 'align')) throw badSetting('the option is called alignment, not align');
  if (alignment !== 8 && alignment !== 16) throw badSetting(`alignment must be 8 or 16, not ${alignment}`);
  if (typeof threadCache !== 'boolean') throw badSetting('threadCache must be true or false');
  const secret = [randomWord(), randomWord()];
  return { byteOffset, bytes, alignment, threadCache, bounds: parseLayout(layout), secret };
}

export function writeSettings(buffer: SharedArrayBuffer, settings: Settings): void {
  const { byteOffset, bytes, alignment, threadCache, bounds, secret } = settings;
  const words = new Uint32Array(buffer, byteOffset, FIXED_WORDS + bounds.length);
  words.set([bytes - 1, alignment, Number(threadCache), bounds.length, ...secret, ...bounds], 1);
  // Last, so that a thread that finds the magic word finds a whole heap.
  Atomics.store(words, 0, MAGIC);
}

export function readSettings(buffer: SharedArrayBuffer, byteOffset: number): Settings {
  checkPlace(buffer, byteOffset);
  const words = new Uint32Array(buffer, byteOffset, Math.floor((buffer.byteLength - byteOffset) / 4));
  if (words.length < FIXED_WORDS || Atomics.load(words, 0) !== MAGIC) {
    throw badSetting(`no heap starts at byte ${byteOffset} of this buffer: call SharedHeap.create first`);
  }
  const [, lastByte, alignment, threadCache, boundCount, ...secret] = words.subarray(0, FIXED_WORDS);
  const bounds = [...words.subarray(FIXED_WORDS, FIXED_WORDS + boundCount)];
  return { byteOffset, bytes: lastByte + 1, alignment, threadCache: threadCache === 1, bounds, secret };
}

export function badSetting(message: string): HeapError {
  return new HeapError('BAD_SETTING', message);
}

function checkPlace(buffer: SharedArrayBuffer, byteOffset: number): void {
  if (Object.prototype.toString.call(buffer) !== '[object SharedArrayBuffer]') {
    throw badSetting('the buffer must be a SharedArrayBuffer');
  }
  if (!Number.isInteger(byteOffset / 8) || byteOffset < 0 || byteOffset > buffer.byteLength) {
    throw badSetting(`byteOffset must be a multiple of 8 inside the buffer, not ${byteOffset}`);
  }
}

function randomWord(): number {
  return Math.floor(Math.random() * 2 ** 32);
}
