// From a C file to a Program. A command's first build also chooses the width of a pointer if nothing else has, and
// refuses an allocator that would fail only because of how it is run here.
import { InputError } from '../../util/input-error.js';
import { formatBytes, GiB } from '../../util/units.js';
import { PLAIN_REGION } from './build/advice.js';
import { type Compiled, CompileError, compile } from './build/compile.js';
import { type BuildSettings, describeHandout } from './build/settings.js';
import { TRY_NATIVE } from './build/toolchain.js';
import { toStderr } from './imports.js';
import { type Program, toProgram } from './program.js';
import { measurePool, type SmokeTest, tryFirstCalls } from './smoke-test.js';

function programOf(
  settings: BuildSettings,
  { bytes, helpers, sourceAdvice }: Compiled,
  threads: number,
): Program {
  const program = toProgram(settings.path, bytes, threads, settings.threadSafe);
  return { ...program, settings, sourceAdvice, fromHandout: describeHandout(settings, helpers) };
}

/** Builds an allocator once more, with other settings. It prints nothing, and runs none of it. */
export function compileProgram(settings: BuildSettings, threads: number): Program {
  return programOf(settings, compile(settings), threads);
}

interface Built {
  readonly compiled: Compiled;
  readonly program: Program;
}

/** A build and its smoke test, or the compiler's refusal. */
type TestedBuild = SmokeTest & (Built | { readonly error: CompileError });

function buildAndTest(settings: BuildSettings, threads: number): TestedBuild {
  try {
    const compiled = compile(settings);
    const program = programOf(settings, compiled, threads);
    return { compiled, program, ...tryFirstCalls(program, settings.alignment) };
  } catch (error) {
    if (!(error instanceof CompileError)) throw error;
    return { error, hasServed: false, refusedBytes: 0, problem: 'it does not compile' };
  }
}

/**
 * Higher is better. From the top: the build passes its smoke test, is refused memory, fails for another reason, or does
 * not compile. Of two that do not compile, the one with fewer errors is better.
 */
function rankOf(build: TestedBuild): number {
  if ('error' in build) return -build.error.output.split('error: ').length;
  return build.problem ? 1 + Number(build.refusedBytes > 0) : 3;
}

function withBetterWidth(
  first: TestedBuild,
  settings: BuildSettings,
  threads: number,
  warn: (message: string) => void,
): TestedBuild {
  const pointerBits = settings.pointerBits === 32 ? 64 : 32;
  const second = buildAndTest({ ...settings, pointerBits, isWidthAssumed: false }, threads);
  if ('error' in second) return rankOf(second) < rankOf(first) ? first : second;
  if (rankOf(second) <= rankOf(first)) return first;
  warn(
    `no Makefile gives the width of a pointer, and with ${settings.pointerBits} bits ${first.problem}. So it was built for ${pointerBits} bits; choose with --pointer-bits 32 or --pointer-bits 64`,
  );
  return second;
}

/** Compiles the allocator, and prints the compiler's messages. Throws InputError. */
export function firstBuild(settings: BuildSettings, threads: number, warn: (message: string) => void): Built {
  const first = buildAndTest(settings, threads);
  const chosen =
    first.problem && settings.isWidthAssumed ? withBetterWidth(first, settings, threads, warn) : first;
  if ('error' in chosen) {
    toStderr(`${chosen.error.output}\n`);
    throw chosen.error;
  }
  const { compiled, program, problem, hasServed, refusedBytes } = chosen;
  if (compiled.remarks) toStderr(`${compiled.remarks}\n`);
  if (!hasServed && chosen.refusal) throw chosen.refusal;
  if (!hasServed && refusedBytes >= 2 * GiB) {
    throw new InputError(
      `cannot test ${settings.path}: it asks the system for ${formatBytes(refusedBytes)} of address space, and WebAssembly has 4 GiB in all. If it has a setting to reserve less, give that with --cflags. ${TRY_NATIVE}`,
    );
  }
  // To leave the region is a fault, however the allocator was set up.
  if (!hasServed && compiled.setUpRefusal && chosen.kind !== 'out-of-bounds')
    throw compiled.setUpRefusal(`the allocator ${settings.path} seems not to be set up: ${problem}`);
  if (chosen.kind === 'misaligned' && compiled.takesRegion) warn(`${problem}. ${PLAIN_REGION}`);
  const poolBytes =
    chosen.usesGlobals || compiled.takesRegion ? measurePool(program, compiled.takesRegion) : undefined;
  return { compiled, program: { ...program, poolBytes, reservedBytes: chosen.reservedBytes } };
}
