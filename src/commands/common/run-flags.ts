// The flags that describe a workload and an allocator.

import { type CompileOptions, parseSymbols, ROLES } from '../../allocators/c/build/settings.js';
import type { Alignment } from '../../allocators/contract.js';
import { ALLOCATOR_NAMES } from '../../allocators/registry.js';
import { SCENARIOS } from '../../engine/result.js';
import { MAX_HEAP_BYTES, MIN_HEAP_BYTES } from '../../engine/workload/workload.js';
import { DEFAULT_LAYOUT } from '../../heap/layout.js';
import { Exit, type Flag, type FlagTable, switchFlag, valueFlag } from './command.js';
import { DEFAULTS, MAX_THREADS, type RunOptions } from './options.js';
import { exactSize, exactTime } from './repeat.js';
import type { ScenarioOption } from './scenarios.js';
import type { Flags } from './values.js';

const WORKLOAD = 'Workload:';
const ALLOCATOR = 'Allocator:';
const IN_C = 'Allocators in C:';

export const TRACE_HELP =
  'A TRACE is a .rep file, a folder, a glob, or - for stdin. If you name none, the traces that come with heapstress are used.';
export const LAYOUT_HELP = 'single, pow2, linear:STEP, tlsf:SUBCLASSES, or upper bounds such as 32,64,4096';
export const HEAP_SIZE_HELP = `Size of the heap, ${exactSize(MIN_HEAP_BYTES)} to ${exactSize(MAX_HEAP_BYTES)}`;

export const RUN_FLAGS = {
  threads: valueFlag(WORKLOAD, `Number of threads, 1 to ${MAX_THREADS} (default: one per core)`),
  rounds: valueFlag(WORKLOAD, `How many times each thread replays the traces (default: ${DEFAULTS.rounds})`),
  duration: valueFlag(WORKLOAD, 'Replay for this long, such as 30s or 5m, instead of a number of rounds'),
  seed: valueFlag(
    WORKLOAD,
    'The same seed gives each thread the same work in the same order (default: random)',
  ),
  'cross-free': valueFlag(
    WORKLOAD,
    `Share of blocks that are freed by another thread, 0 to 1 (default: ${DEFAULTS.crossFree})`,
  ),
  scenario: valueFlag(
    WORKLOAD,
    `What the threads do: ${SCENARIOS.join(', ')} or all. Repeat the flag to name several (default: replay)`,
  ),
  'fail-on-warning': switchFlag(
    WORKLOAD,
    `Exit with ${Exit.failed} after a warning about the allocator, such as heap blow-up`,
  ),
  timeout: valueFlag(
    WORKLOAD,
    `Report a hang after this long without progress (default: ${exactTime(DEFAULTS.timeoutMs)})`,
  ),
  allocator: valueFlag(
    ALLOCATOR,
    `The path of your own JS module, C or C++ file or mm.wasm, or a built-in allocator: ${ALLOCATOR_NAMES.join(', ')} (default: ${DEFAULTS.allocator}). Some take options, as in explicit:fit=best,order=address`,
  ),
  layout: valueFlag(
    ALLOCATOR,
    `How block sizes are divided into buckets (a bucket is a size class): ${LAYOUT_HELP} (default: ${DEFAULT_LAYOUT})`,
  ),
  'thread-cache': switchFlag(
    ALLOCATOR,
    'Let each thread keep free blocks for itself. This is the default; --no-thread-cache turns it off',
  ),
  align: valueFlag(
    ALLOCATOR,
    `Alignment of every block in bytes: 8 or 16, or for your own allocator also 1, 2 or 4 (default: ${DEFAULTS.align})`,
  ),
  'heap-size': valueFlag(ALLOCATOR, `${HEAP_SIZE_HELP} (default: chosen to fit the workload)`),
} satisfies FlagTable;

export const COMPILE_FLAGS: FlagTable = {
  'thread-safe': switchFlag(IN_C, 'The allocator does its own locking, so let the threads call it at once'),
  'pointer-bits': valueFlag(
    IN_C,
    'Width of a pointer, 32 or 64 (default: as in the Makefile beside the file, or 32 for C and 64 for C++)',
  ),
  cflags: valueFlag(IN_C, 'More flags for the compiler, as in --cflags="-DX -Iinclude"'),
  source: valueFlag(IN_C, 'Another C or C++ file to compile. Repeat the flag to name several'),
  symbol: valueFlag(
    IN_C,
    `The name of a function, as in malloc=dlmalloc; for ${ROLES.join(', ')}. Repeat the flag to name several`,
  ),
};

type RunFlagName = keyof typeof RUN_FLAGS;

/** Some of the flags above, for a command that does not take them all. */
export function runFlags(...names: RunFlagName[]): FlagTable {
  return Object.fromEntries(names.map((name) => [name, RUN_FLAGS[name]]));
}

/** One of the flags above, with a description that suits another command. */
export function redescribed(name: RunFlagName, describe: string): Flag {
  return { ...RUN_FLAGS[name], describe };
}

type HeapFlags = Pick<
  RunOptions,
  'timeoutMs' | 'layout' | 'threadCache' | 'align' | 'heapSize' | 'failOnWarning'
> &
  CompileOptions;

export function readHeapFlags(flags: Flags): HeapFlags {
  return {
    timeoutMs: flags.milliseconds('timeout'),
    layout: flags.text('layout'),
    threadCache: flags.switch('thread-cache'),
    align: flags.number('align') as Alignment | undefined,
    heapSize: flags.bytes('heap-size'),
    failOnWarning: flags.switch('fail-on-warning'),
    threadSafe: flags.switch('thread-safe'),
    pointerBits: flags.number('pointer-bits') as 32 | 64 | undefined,
    cflags: flags.texts('cflags').join(' '),
    sources: flags.texts('source'),
    symbols: parseSymbols(flags.texts('symbol')),
  };
}

export function readScenarios(flags: Flags): ScenarioOption['scenarios'] {
  return flags.texts('scenario') as ScenarioOption['scenarios'];
}

export function readRunFlags(flags: Flags): RunOptions & ScenarioOption {
  return {
    scenarios: readScenarios(flags),
    threads: flags.number('threads'),
    rounds: flags.number('rounds'),
    durationMs: flags.milliseconds('duration'),
    seed: flags.number('seed'),
    crossFree: flags.number('cross-free'),
    allocator: flags.text('allocator'),
    ...readHeapFlags(flags),
  };
}
