// The options that several commands share. Each command's table takes some of them, and adds its own.

import { randomInt } from 'node:crypto';
import { parseSymbols, ROLES } from '../../allocators/c/build/settings.js';
import { ALIGNMENTS, type Alignment } from '../../allocators/contract.js';
import { NATIVE_NAMES } from '../../allocators/native/backend.js';
import { ALLOCATOR_NAMES } from '../../allocators/registry.js';
import { SCENARIOS, type ScenarioName } from '../../engine/result.js';
import { MAX_HEAP_BYTES, MIN_HEAP_BYTES } from '../../engine/workload/workload.js';
import { DEFAULT_LAYOUT } from '../../heap/layout.js';
import { InputError } from '../../util/input-error.js';
import { usableCores } from '../../util/machine.js';
import type { OptionTable } from './option-table.js';
import {
  exactSize,
  limited,
  NUMBER,
  ON_SWITCH,
  SIZE,
  SWITCH,
  TEXT,
  TEXTS,
  TIME,
  type ValueType,
  wholeNumber,
} from './values.js';

const MAX_THREADS = 256;
export const MAX_DEFAULT_THREADS = 16;
export const DEFAULT_ROUNDS = 1;
export const DEFAULT_ALIGN = 8;

export const LAYOUT_HELP = 'single, pow2, linear:STEP, tlsf:SUBCLASSES, or upper bounds such as 32,64,4096';
const HEAP_SIZES = `${exactSize(MIN_HEAP_BYTES)} to ${exactSize(MAX_HEAP_BYTES)}`;
export const HEAP_SIZE_HELP = `Size of the heap, ${HEAP_SIZES}`;

const heapBytes = limited(
  SIZE,
  `from ${HEAP_SIZES}`,
  (bytes) => Number.isInteger(bytes) && bytes >= MIN_HEAP_BYTES && bytes <= MAX_HEAP_BYTES,
);

const HEAP_SIZE: ValueType<number> = {
  ...heapBytes,
  // An allocator may put a typed array over the whole buffer, so the element size must divide its length.
  check: (bytes, flag) => 16 * Math.floor(heapBytes.check(bytes, flag) / 16),
};

type ScenarioChoice = readonly (ScenarioName | 'all')[];

/** Gives the named scenarios in the order in which they run. `all` means all of `allowed`. */
export function scenariosAmong(
  allowed: readonly ScenarioName[],
): ValueType<ScenarioChoice, readonly ScenarioName[]> {
  return {
    read: (flags, flag) => flags.texts(flag) as ScenarioChoice,
    check(given, flag) {
      const names = [given].flat().flatMap((text) => String(text).split(','));
      const unknown = names.find((name) => name !== 'all' && !allowed.includes(name as ScenarioName));
      if (unknown !== undefined)
        throw new InputError(`--${flag} must be ${allowed.join(', ')} or all, not "${unknown}"`);
      return allowed.filter((name) => names.includes(name) || names.includes('all'));
    },
    write: (names, flag) => (names.join() === 'replay' ? [] : TEXTS.write(names, flag)),
  };
}

const WORKLOAD = 'Workload:';

export const WORKLOAD_OPTIONS = {
  threads: {
    flag: 'threads',
    group: WORKLOAD,
    help: `Number of threads, 1 to ${MAX_THREADS} (default: one per core but 2 to ${MAX_DEFAULT_THREADS}, or those of a recorded trace)`,
    type: wholeNumber(1, MAX_THREADS),
    default: (): number => Math.max(2, Math.min(MAX_DEFAULT_THREADS, usableCores())),
  },
  rounds: {
    flag: 'rounds',
    group: WORKLOAD,
    help: `How many times each thread replays the traces (default: ${DEFAULT_ROUNDS})`,
    type: wholeNumber(1),
    default: ({ durationMs }: { durationMs?: number }): number | undefined =>
      durationMs === undefined ? DEFAULT_ROUNDS : undefined,
    excludes: 'durationMs',
  },
  durationMs: {
    flag: 'duration',
    group: WORKLOAD,
    help: 'Replay for this long, such as 30s or 5m, instead of a number of rounds',
    type: TIME,
  },
  seed: {
    flag: 'seed',
    group: WORKLOAD,
    help: 'The same seed gives each thread the same work in the same order (default: random)',
    type: wholeNumber(0, 2 ** 32 - 1),
    default: (): number => randomInt(1_000_000),
  },
  /** The share of blocks that another thread frees. */
  crossFree: {
    flag: 'cross-free',
    group: WORKLOAD,
    help: 'Share of blocks that are freed by another thread, 0 to 1 (default: {default})',
    type: limited(NUMBER, 'a share from 0 to 1', (share) => share >= 0 && share <= 1),
    default: 0.1,
  },
  scenarios: {
    flag: 'scenario',
    group: WORKLOAD,
    help: `What the threads do: ${SCENARIOS.join(', ')} or all. Repeat the flag to name several (default: replay)`,
    type: scenariosAmong(SCENARIOS),
    default: ['replay'],
  },
  /** Makes the result's `ok` false after a warning about the allocator. Warnings about the input do not count. */
  failOnWarning: {
    flag: 'fail-on-warning',
    group: WORKLOAD,
    help: 'Exit with 1 after a warning about the allocator, such as heap blow-up',
    type: SWITCH,
    default: false,
  },
  timeoutMs: {
    flag: 'timeout',
    group: WORKLOAD,
    help: 'Report a hang after this long without progress (default: {default})',
    type: TIME,
    default: 30_000,
  },
} satisfies OptionTable;

const ALLOCATOR = 'Allocator:';

export const ALLOCATOR_OPTION = {
  flag: 'allocator',
  group: ALLOCATOR,
  help: `The path of your own JS module, C or C++ file, mm.wasm or native library; a native allocator: ${NATIVE_NAMES.join(', ')}; or a built-in one: ${ALLOCATOR_NAMES.join(', ')} (default: {default}). Some take settings, as in explicit:fit=best,order=address or glibc:MALLOC_ARENA_MAX=1`,
  type: TEXT,
  default: 'shared',
};

/** These have no default here, because the allocator or the workload decides it. */
export const HEAP_OPTIONS = {
  layout: {
    flag: 'layout',
    group: ALLOCATOR,
    help: `How block sizes are divided into buckets (a bucket is a size class): ${LAYOUT_HELP} (default: ${DEFAULT_LAYOUT})`,
    type: TEXT,
  },
  threadCache: {
    flag: 'thread-cache',
    group: ALLOCATOR,
    help: 'Let each thread keep free blocks for itself. This is the default; --no-thread-cache turns it off',
    type: ON_SWITCH,
  },
  align: {
    flag: 'align',
    group: ALLOCATOR,
    help: `Alignment of every block in bytes: 8 or 16, or for your own allocator also 1, 2 or 4 (default: ${DEFAULT_ALIGN})`,
    type: limited<Alignment>(NUMBER, '1, 2, 4, 8 or 16', (align) => ALIGNMENTS.includes(align as Alignment)),
  },
  /** In bytes. */
  heapSize: {
    flag: 'heap-size',
    group: ALLOCATOR,
    help: `${HEAP_SIZE_HELP} (default: chosen to fit the workload)`,
    type: HEAP_SIZE,
  },
} satisfies OptionTable;

const CFLAGS: ValueType<string | readonly string[]> = {
  read: (flags, flag) => flags.texts(flag).join(' '),
  check: (cflags) => cflags,
  write(cflags, flag) {
    const text =
      typeof cflags === 'string' ? cflags : cflags.map((word) => word.replace(/["' \\]/g, '\\$&')).join(' ');
    return text ? [`--${flag}=${text}`] : [];
  },
};

const SYMBOLS: ValueType<Readonly<Record<string, string | readonly string[]>>> = {
  read: (flags, flag) => parseSymbols(flags.texts(flag)),
  check: (symbols) => symbols,
  write: (symbols, flag) =>
    Object.entries(symbols).flatMap(([role, names]) =>
      [names].flat().flatMap((name) => [`--${flag}`, `${role}=${name}`]),
    ),
};

/** A report gives these under `config.build`. */
const IN_C = { group: 'Allocators in C:', inConfig: false } as const;

export const COMPILE_OPTIONS = {
  /** Builds a C or C++ file with the machine's compiler, and not to WebAssembly. It needs Linux. */
  native: {
    ...IN_C,
    flag: 'native',
    help: "Build the file with this machine's compiler, and not to WebAssembly (Linux)",
    type: SWITCH,
  },
  /** The allocator does its own locking, so the tester adds none. */
  threadSafe: {
    ...IN_C,
    flag: 'thread-safe',
    help: 'The allocator does its own locking, so let the threads call it at once',
    type: SWITCH,
  },
  pointerBits: {
    ...IN_C,
    flag: 'pointer-bits',
    help: 'Width of a pointer, 32 or 64 (default: as in the Makefile beside the file, or 32 for C and 64 for C++)',
    type: limited<32 | 64>(NUMBER, '32 or 64', (bits) => bits === 32 || bits === 64),
  },
  /** One string is split as a shell would split it. */
  cflags: {
    ...IN_C,
    flag: 'cflags',
    help: 'More flags for the compiler, as in --cflags="-DX -Iinclude"',
    type: CFLAGS,
  },
  sources: {
    ...IN_C,
    flag: 'source',
    help: 'Another C or C++ file to compile. Repeat the flag to name several',
    type: TEXTS,
  },
  /** Such as `{ malloc: 'dlmalloc' }`. Of several names, each C file uses the one that it has. */
  symbols: {
    ...IN_C,
    flag: 'symbol',
    help: `The name of a function, as in malloc=dlmalloc; for ${ROLES.join(', ')}. Repeat the flag to name several`,
    type: SYMBOLS,
  },
} satisfies OptionTable;

/** The options of `stress` itself. Other commands write its command lines too, to repeat a failure. */
export const RUN_OPTIONS = {
  ...WORKLOAD_OPTIONS,
  allocator: ALLOCATOR_OPTION,
  ...HEAP_OPTIONS,
  ...COMPILE_OPTIONS,
};
