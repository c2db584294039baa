import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Trace } from '../../dist/trace/trace.js';
import type { Contender } from './contenders.js';
import { inProject, repeatsOf, scratch, type TimingMethod } from './support.js';

/** A native malloc. Environment variables select it and set its options. */
interface NativeAllocator {
  readonly name: string;
  readonly env: NodeJS.ProcessEnv;
  /** Why it cannot run on this machine, if it cannot. */
  readonly skipped?: string;
}

const TRACE_FILE = join(scratch, 'trace.bin');

/**
 * By default, glibc returns free pages to the system in every round, and the page faults that follow can
 * take most of its time. These settings make it keep the pages.
 */
const NEVER_TRIM =
  'glibc.malloc.trim_threshold=1073741824:glibc.malloc.mmap_threshold=33554432:glibc.malloc.top_pad=16777216';
const ENVIRONMENTS: Readonly<Record<string, NodeJS.ProcessEnv>> = {
  glibc: {},
  'glibc, never trimming': { GLIBC_TUNABLES: NEVER_TRIM },
  mimalloc: { LD_PRELOAD: 'libmimalloc.so.2' },
  jemalloc: { LD_PRELOAD: 'libjemalloc.so.2' },
};

/** Compiles the program. If that is not possible, returns the reason. */
function build(source: string, program: string): string | undefined {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  if (!header.glibcVersionRuntime) return 'this system has no glibc';
  const compiler = spawnSync('cc', ['-O2', '-pthread', inProject(`scripts/bench/${source}`), '-o', program]);
  return compiler.status === 0 ? undefined : 'no working C compiler (cc)';
}

/** If a library cannot be preloaded, the loader only warns. We would then measure glibc under the wrong name. */
function missingLibrary(program: string, env: NodeJS.ProcessEnv): string | undefined {
  const { stderr } = spawnSync(program, { env, encoding: 'utf8' });
  return stderr.includes('cannot be preloaded') ? `${env.LD_PRELOAD} is not installed` : undefined;
}

function bestSeconds(program: string, env: NodeJS.ProcessEnv, trace: Trace, method: TimingMethod): number {
  const { ops, slotCount, kinds, slots, sizes } = trace;
  const words = new Uint32Array(2 + 3 * ops);
  words.set([ops, slotCount]);
  for (const [index, column] of [kinds, slots, sizes].entries())
    words.set(column.subarray(0, ops), 2 + index * ops);
  writeFileSync(TRACE_FILE, words);
  return Number(
    execFileSync(program, [TRACE_FILE, method.rounds, repeatsOf(ops, method)].map(String), {
      env,
    }),
  );
}

/** Compiles a C file of scripts/bench, and lists the allocators to run it with. */
export function nativeProgram(source: string): { program: string; peers: NativeAllocator[] } {
  const program = join(scratch, `${source}.out`);
  const skipped = build(source, program);
  const peers = Object.entries(ENVIRONMENTS).map(([name, env]) => ({
    name,
    env,
    skipped: skipped ?? missingLibrary(program, env),
  }));
  return { program, peers };
}

export function nativeContenders(): Contender[] {
  const { program, peers } = nativeProgram('replay.c');
  return peers.map(({ name, env, skipped }) => ({
    name,
    skipped,
    bestSeconds: async (traces, method) => traces.map((trace) => bestSeconds(program, env, trace, method)),
  }));
}
