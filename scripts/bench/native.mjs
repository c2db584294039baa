import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inProject, repeatsOf, scratch } from './support.mjs';

const TRACE_FILE = join(scratch, 'trace.bin');

/** As installed, glibc hands pages back and faults them in again in every round, which can be most of its time. */
const NEVER_TRIM =
  'glibc.malloc.trim_threshold=1073741824:glibc.malloc.mmap_threshold=33554432:glibc.malloc.top_pad=16777216';
const ENVIRONMENTS = {
  glibc: {},
  'glibc, never trimming': { GLIBC_TUNABLES: NEVER_TRIM },
  mimalloc: { LD_PRELOAD: 'libmimalloc.so.2' },
  jemalloc: { LD_PRELOAD: 'libjemalloc.so.2' },
};

/** Why the program cannot be built, if it cannot. */
function build(source, program) {
  if (!process.report.getReport().header.glibcVersionRuntime) return 'this system has no glibc';
  const compiler = spawnSync('cc', ['-O2', '-pthread', inProject(`scripts/bench/${source}`), '-o', program]);
  return compiler.status === 0 ? undefined : 'no working C compiler (cc)';
}

/** The loader only warns of a library that it cannot preload, and would time glibc under that name. */
function missingLibrary(program, env) {
  const { stderr } = spawnSync(program, { env, encoding: 'utf8' });
  return stderr.includes('cannot be preloaded') ? `${env.LD_PRELOAD} is not installed` : undefined;
}

function bestSeconds(program, env, { ops, slotCount, kinds, slots, sizes }, method) {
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

/** Compiles a C file of this folder. Each peer is an environment to run it in, or the reason why it is skipped. */
export function nativeProgram(source) {
  const program = join(scratch, `${source}.out`);
  const skipped = build(source, program);
  const peers = Object.entries(ENVIRONMENTS).map(([name, env]) => ({
    name,
    env,
    skipped: skipped ?? missingLibrary(program, env),
  }));
  return { program, peers };
}

/** Each has a name, and either `skipped` or `bestSeconds(traces, method)`. */
export function nativeContenders() {
  const { program, peers } = nativeProgram('replay.c');
  return peers.map(({ name, env, skipped }) => ({
    name,
    skipped,
    bestSeconds: async (traces, method) => traces.map((trace) => bestSeconds(program, env, trace, method)),
  }));
}
