import { HeapError } from './errors.js';
import { DEFAULT_LAYOUT, type Layout, parseLayout } from './layout.js';
import { refuseMisnamedOptions } from './option-names.js';
import { isOwner, MAX_OWNER } from './owner.js';

export interface HandleOptions {
  /** Names this thread in the heap's locks, and for `reclaim`. No two running threads may share one. Default in Node: the `threadId`. */
  owner?: number;
  /** How long a call waits for a lock before it throws. Default 30,000. */
  lockTimeoutMs?: number;
}

export interface HeapOptions extends HandleOptions {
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
  /** Gives each thread a local heap, which it uses with no locks. Default true. */
  threadCache?: boolean;
  /** The heap starts as if it were busy: every size gets pages or spare blocks at once. Default false. */
  eagerPages?: boolean;
  /** Finds stale frees, and writes past a block or after its free, in every thread. It turns `threadCache` off. Default false. */
  debug?: boolean;
}

/** What `create` fixes for good. It lies at the start of the heap, for `attach` to read. */
export interface Settings {
  readonly byteOffset: number;
  readonly bytes: number;
  readonly alignment: number;
  readonly threadCache: boolean;
  readonly eagerPages: boolean;
  readonly debug: boolean;
  /** The heap made its buffer, so the bytes that it has not used are zero. */
  readonly startsZeroed: boolean;
  readonly bounds: readonly number[];
  /** Two random words, which make the mark of a free slot unlike any payload. */
  readonly secret: readonly number[];
}

export interface HandleSettings {
  /** Absent: the default for this thread. */
  readonly owner?: number;
  readonly lockTimeoutMs: number;
}

const MAX_BYTES = 2 ** 32;
/** The first word of a heap holds "hst" and the version of the format in memory. */
const SIGNATURE = 0x747368;
const FORMAT_VERSION = 4;
const FIXED_WORDS = 7;
/** One word holds these, from its lowest bit up. */
const FLAGS = ['threadCache', 'eagerPages', 'startsZeroed', 'debug'] as const;
const HEAP_OPTIONS = [
  'bytes',
  'buffer',
  'byteOffset',
  'layout',
  'alignment',
  'threadCache',
  'eagerPages',
  'debug',
];
const HANDLE_OPTIONS = ['owner', 'lockTimeoutMs'];
const DEFAULT_LOCK_TIMEOUT_MS = 30_000;

export function settingsBytes(settings: Settings): number {
  return 4 * (FIXED_WORDS + settings.bounds.length);
}

export function settingsFrom(options: HeapOptions): Settings {
  refuseMisnamedOptions(options, [...HEAP_OPTIONS, ...HANDLE_OPTIONS]);
  const { buffer, byteOffset = 0, layout = DEFAULT_LAYOUT, alignment = 8, threadCache = true } = options;
  const { eagerPages = false, debug = false } = options;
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
  if (alignment !== 8 && alignment !== 16) throw badSetting(`alignment must be 8 or 16, not ${alignment}`);
  for (const [name, value] of Object.entries({ threadCache, eagerPages, debug }))
    if (typeof value !== 'boolean') throw badSetting(`${name} must be true or false`);
  const secret = [randomWord(), randomWord()];
  return {
    byteOffset,
    bytes,
    alignment,
    // A slot that is held back would pin its whole page.
    threadCache: threadCache && !debug,
    eagerPages,
    debug,
    startsZeroed: !buffer,
    bounds: parseLayout(layout),
    secret,
  };
}

export function handleOptionsFrom(options: HandleOptions): HandleSettings {
  refuseMisnamedOptions(options, HANDLE_OPTIONS);
  const { owner, lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS } = options;
  if (owner !== undefined && !isOwner(owner)) {
    throw badSetting(`owner must be a whole number from 0 to ${MAX_OWNER}, not ${String(owner)}`);
  }
  if (typeof lockTimeoutMs !== 'number' || !(lockTimeoutMs >= 0)) {
    throw badSetting(`lockTimeoutMs must be a number, 0 or more, not ${String(lockTimeoutMs)}`);
  }
  return { owner, lockTimeoutMs };
}

export function writeSettings(buffer: SharedArrayBuffer, settings: Settings): void {
  const { byteOffset, bytes, alignment, bounds, secret } = settings;
  const flags = FLAGS.reduce((word, flag, bit) => word | (Number(settings[flag]) << bit), 0);
  const words = new Uint32Array(buffer, byteOffset, FIXED_WORDS + bounds.length);
  words.set([bytes - 1, alignment, flags, bounds.length, ...secret, ...bounds], 1);
  // Last, so that a thread that finds the signature finds a whole heap.
  Atomics.store(words, 0, SIGNATURE | (FORMAT_VERSION << 24));
}

export function readSettings(buffer: SharedArrayBuffer, byteOffset: number): Settings {
  checkPlace(buffer, byteOffset);
  const words = new Uint32Array(buffer, byteOffset, Math.floor((buffer.byteLength - byteOffset) / 4));
  const first = words.length < FIXED_WORDS ? 0 : Atomics.load(words, 0);
  if ((first & 0xffffff) !== SIGNATURE) {
    throw badSetting(`no heap starts at byte ${byteOffset} of this buffer: call SharedHeap.create first`);
  }
  if (first >>> 24 !== FORMAT_VERSION) {
    throw badSetting(
      `another version of heapstress made this heap: it has format ${first >>> 24}, and this version has format ${FORMAT_VERSION}. All threads must load the same version`,
    );
  }
  const [, lastByte, alignment, flags, boundCount, ...secret] = words.subarray(0, FIXED_WORDS);
  const [threadCache, eagerPages, startsZeroed, debug] = FLAGS.map((_, bit) => ((flags >>> bit) & 1) === 1);
  const bounds = [...words.subarray(FIXED_WORDS, FIXED_WORDS + boundCount)];
  return {
    byteOffset,
    bytes: lastByte + 1,
    alignment,
    threadCache,
    eagerPages,
    debug,
    startsZeroed,
    bounds,
    secret,
  };
}

/** Whether `buffer` has this very heap in it. */
export function holdsHeap(buffer: ArrayBufferLike, { byteOffset, secret }: Settings): boolean {
  if (!isShared(buffer) || buffer.byteLength < byteOffset + 4 * FIXED_WORDS) return false;
  const words = new Uint32Array(buffer, byteOffset, FIXED_WORDS).subarray(-secret.length);
  return secret.every((word, index) => words[index] === word);
}

export function badSetting(message: string): HeapError {
  return new HeapError('BAD_SETTING', message);
}

function checkPlace(buffer: SharedArrayBuffer, byteOffset: number): void {
  if (!isShared(buffer)) throw badSetting('the buffer must be a SharedArrayBuffer');
  if (!Number.isInteger(byteOffset / 8) || byteOffset < 0 || byteOffset > buffer.byteLength) {
    throw badSetting(`byteOffset must be a multiple of 8 inside the buffer, not ${byteOffset}`);
  }
}

function isShared(buffer: unknown): boolean {
  return Object.prototype.toString.call(buffer) === '[object SharedArrayBuffer]';
}

function randomWord(): number {
  return Math.floor(Math.random() * 2 ** 32);
}
