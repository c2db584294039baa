// The file format of a saved failure. Every later release must be able to read each version of it.

import { dirname, relative, resolve, sep } from 'node:path';
import * as v from 'valibot';
import { mapFlagPath } from '../../allocators/c/build/handout.js';
import { type CompileOptions, cflagsOf } from '../../allocators/c/build/settings.js';
import { ALIGNMENTS } from '../../allocators/contract.js';
import { MAX_OPERATIONS } from '../../engine/scheduler/execution-state.js';
import {
  CALLS,
  findInvalidOperation,
  makesBlock,
  type Operation,
  type Sequence,
} from '../../engine/sequences/operations.js';
import { MAX_HEAP_BYTES, MIN_HEAP_BYTES } from '../../engine/workload/workload.js';
import { InputError } from '../../util/input-error.js';
import { readStoredJson } from '../common/stored-json.js';

export const KIND = 'heapstress-failure';
/**
 * Version 2 adds `compile`, and `atLimits` with its calls and sizes. Version 3 adds `serial`, the calls `null` and
 * `usableSize`, and threads that attach again. Version 4 adds the alignments 1 and 2. A failure is written in the
 * oldest version that can hold it.
 */
const VERSION = 4;

function whole(min: number, max: number): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max));
}

const Uint32 = whole(0, 2 ** 32 - 1);
const Size = whole(0, Number.MAX_SAFE_INTEGER);
const Header = v.object({ kind: v.literal(KIND), formatVersion: whole(1, 2 ** 32) });

const SavedOperation = v.object({
  thread: Uint32,
  call: v.picklist(CALLS),
  block: v.optional(Uint32),
  size: v.optional(Size),
  argument: v.optional(Size),
  trace: v.optional(v.string()),
  line: v.optional(Uint32),
  serial: v.optional(v.boolean()),
  switches: v.optional(v.array(v.strictTuple([Uint32, Uint32]))),
});

/** The flags for an allocator in C. Their paths are relative to the saved file too. */
const Compile = v.object({
  threadSafe: v.optional(v.boolean()),
  pointerBits: v.optional(v.picklist([32, 64])),
  cflags: v.array(v.string()),
  sources: v.array(v.string()),
  symbols: v.optional(v.record(v.string(), v.union([v.string(), v.array(v.string())]))),
});

const Saved = v.object({
  ...Header.entries,
  /** A path starts with a dot and is relative to this file, so that the two can move together. */
  allocator: v.pipe(v.string(), v.nonEmpty()),
  layout: v.nullable(v.string()),
  threadCache: v.nullable(v.boolean()),
  align: v.picklist(ALIGNMENTS),
  heapSize: v.pipe(whole(MIN_HEAP_BYTES, MAX_HEAP_BYTES), v.multipleOf(16)),
  compile: v.optional(Compile),
  failure: v.object({ kind: v.string(), message: v.string() }),
  seed: Uint32,
  threads: whole(1, 256),
  patience: whole(1, 4096),
  plainAccesses: v.optional(v.boolean(), false),
  atLimits: v.optional(v.boolean()),
  operations: v.pipe(v.array(SavedOperation), v.maxLength(MAX_OPERATIONS)),
});

export type SavedFailure = v.InferOutput<typeof Saved>;

/** The path of the module, as it is written in a file at `savePath`. */
export function pathFrom(savePath: string, path: string): string {
  const relativePath = relative(dirname(resolve(savePath)), path);
  // On Windows there is no relative path to another drive.
  if (relativePath === path) return path;
  return (relativePath.startsWith(`..${sep}`) ? relativePath : `.${sep}${relativePath}`).split(sep).join('/');
}

export function withPaths(
  options: CompileOptions,
  change: (path: string) => string,
): NonNullable<SavedFailure['compile']> {
  const cflags = typeof options.cflags === 'string' ? cflagsOf(options) : (options.cflags ?? []);
  return v.parse(Compile, {
    ...options,
    cflags: cflags.map((flag) => mapFlagPath(flag, change)),
    sources: (options.sources ?? []).map(change),
  });
}

function oldestVersionFor({ operations, threads, atLimits, compile, align }: SavedFailure): number {
  if (align < 4) return 4;
  const attachesAgain = operations.filter(({ call }) => call === 'attach').length > threads;
  if (
    attachesAgain ||
    operations.some(({ serial, call }) => serial || call === 'null' || call === 'usableSize')
  )
    return 3;
  return atLimits || compile ? 2 : 1;
}

/** JSON with one line for each operation. It is checked against the schema, so that it can be read back. */
export function savedText(
  content: { [Key in keyof Omit<SavedFailure, 'kind' | 'formatVersion'>]: unknown },
): string {
  const all = v.parse(Saved, { ...content, kind: KIND, formatVersion: VERSION });
  const { operations, ...rest } = {
    ...all,
    formatVersion: oldestVersionFor(all),
    atLimits: all.atLimits || undefined,
  };
  const lines = operations.map((operation) => `    ${JSON.stringify(operation)}`).join(',\n');
  return `${JSON.stringify(rest, null, 2).slice(0, -2)},\n  "operations": [\n${lines}\n  ]\n}\n`;
}

function damaged(path: string, cause: string): InputError {
  return new InputError(`the saved failure ${path} is damaged: ${cause}`);
}

export async function readSaved(path: string): Promise<SavedFailure> {
  const data = await readStoredJson(path, {
    missing: 'no such file',
    unreadable: (cause) => new InputError(`cannot read the saved failure ${path}: ${cause}`),
    damaged: (cause) => damaged(path, cause),
  });
  if (!v.is(Header, data)) throw new InputError(`${path} is not a failure that stress explore saved`);
  if (data.formatVersion > VERSION) {
    const versions = `formatVersion ${data.formatVersion}, and this release reads up to ${VERSION}`;
    throw new InputError(`the saved failure ${path} is from a newer heapstress: it has ${versions}`);
  }
  const parsed = v.safeParse(Saved, data, { abortEarly: true });
  if (!parsed.success) throw damaged(path, `${v.getDotPath(parsed.issues[0])}: ${parsed.issues[0].message}`);
  const saved = parsed.output;
  const empty = saved.atLimits ? -1 : saved.operations.findIndex(({ size }) => size === 0);
  const problem = empty < 0 ? findInvalidOperation(saved) : `operations.${empty} has no block or no size`;
  if (problem) throw damaged(path, problem);
  const absolute = (file: string): string => resolve(dirname(path), file);
  const allocator = saved.allocator.startsWith('.') ? absolute(saved.allocator) : saved.allocator;
  return { ...saved, allocator, compile: saved.compile && withPaths(saved.compile, absolute) };
}

/** The sequence as a `.rep` trace. Undefined unless it has one thread, and only calls that a trace can hold. */
export function asTraceText({ threads, operations }: Sequence, heapBytes: number): string | undefined {
  const ids = new Map(operations.filter(makesBlock).map(({ block }, id) => [block, id]));
  const onBlocks = operations.filter(({ block }) => block !== undefined);
  const letters: Partial<Record<Operation['call'], string>> = { malloc: 'a', realloc: 'r', free: 'f' };
  // In a trace every request must be served, and realloc to size 0 ends the block.
  const fits = ({ call, size = 1 }: Operation): boolean =>
    call in letters && size > 0 && size < heapBytes / 16;
  if (threads > 1 || onBlocks.length === 0 || !onBlocks.every(fits)) return undefined;
  return onBlocks
    .map(({ call, block, size }) => `${[letters[call], ids.get(block), size ?? []].flat().join(' ')}\n`)
    .join('');
}
