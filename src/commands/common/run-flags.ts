// The flags that describe a workload and an allocator.
import type { Options } from 'yargs';
import { ALLOCATOR_NAMES } from '../../allocators/registry.js';
import { DEFAULT_LAYOUT } from '../../heap/layout.js';
import { valueFlag } from './command.js';
import type { RunOptions } from './options.js';
import type { Flags } from './values.js';

const WORKLOAD = 'Workload:';
const ALLOCATOR = 'Allocator:';

export const RUN_FLAGS: Readonly<Record<string, Options>> = {
  threads: valueFlag(WORKLOAD, 'Worker threads, 1 to 256 (default: one a core)'),
  rounds: valueFlag(WORKLOAD, 'Times each thread replays the traces (default: 1)'),
  duration: valueFlag(WORKLOAD, 'Replay for this long instead, such as 30s or 5m'),
  seed: valueFlag(WORKLOAD, "Fixes each thread's order of work (default: random)"),
  'cross-free': valueFlag(WORKLOAD, 'Share of frees done by another thread (default: 0.1)'),
  timeout: valueFlag(WORKLOAD, 'No progress for this long is a hang (default: 30s)'),
  allocator: valueFlag(
    ALLOCATOR,
    `${ALLOCATOR_NAMES.join(', ')} (default: shared), with options as in explicit:fit=best,order=address; or the path of your own module, mm.c or mm.wasm`,
  ),
  layout: valueFlag(
    ALLOCATOR,
    `Size classes: single, pow2, linear:STEP, tlsf:SUBCLASSES, or bounds such as 32,64,4096 (default: ${DEFAULT_LAYOUT})`,
  ),
  'thread-cache': {
    type: 'boolean',
    group: ALLOCATOR,
    describe: 'On by default; --no-thread-cache turns it off',
  },
  align: valueFlag(ALLOCATOR, 'Alignment of every block, 8 or 16 (default: 8)'),
  'heap-size': valueFlag(ALLOCATOR, '16KiB to 4GiB (default: sized from the workload)'),
};

type HeapFlags = Pick<RunOptions, 'timeoutMs' | 'layout' | 'threadCache' | 'align' | 'heapSize'>;

export function readHeapFlags(flags: Flags): HeapFlags {
  return {
    timeoutMs: flags.milliseconds('timeout'),
    layout: flags.text('layout'),
    threadCache: flags.switch('thread-cache'),
    align: flags.number('align') as 8 | 16 | undefined,
    heapSize: flags.bytes('heap-size'),
  };
}

export function readRunFlags(flags: Flags): RunOptions {
  return {
    threads: flags.number('threads'),
    rounds: flags.number('rounds'),
    durationMs: flags.milliseconds('duration'),
    seed: flags.number('seed'),
    crossFree: flags.number('cross-free'),
    allocator: flags.text('allocator'),
    ...readHeapFlags(flags),
  };
}
