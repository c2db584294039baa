import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { InputError } from '../../../util/input-error.js';
import { reportPhase } from '../../../util/progress.js';
import { Compiler, type Variant, type Workspace } from './compiler.js';
import type { Dialect } from './dialect.js';
import { COMMON, Headers } from './headers.js';
import { type Linked, link } from './link.js';
import { type BuildSettings, hasCxx } from './settings.js';
import { headerAdvice } from './siblings.js';
import { BuildError, Toolchain, TRY_NATIVE } from './toolchain.js';
import { portableWasm64 } from './wasm64.js';

const LAB_HEADERS = ['mm.h', 'memlib.h'];
/** Errors that the machine's own compiler may not give. */
const ONLY_IN_WEBASSEMBLY =
  /\basm\b|assembly|instruction|register|builtin|intrinsic|not supported|unsupported|file not found/i;

export interface Compiled extends Linked, Pick<Dialect, 'takesRegion' | 'setUpRefusal'> {
  readonly bytes: Buffer;
  /** The compiler's warnings. */
  readonly remarks: string;
}

/** The compiler or the linker has refused the allocator. `output` is all that it printed. */
export class CompileError extends InputError {
  constructor(
    message: string,
    readonly output: string,
  ) {
    super(message);
  }
}

/** `#include "mm.h"` always finds the file beside the source first. A virtual file system replaces its contents. */
function overlayFlags(folder: string, home: string, names: readonly string[]): string[] {
  const roots = names.map((name) => ({
    type: 'file',
    name: join(home, name),
    'external-contents': join(COMMON, name),
  }));
  const path = join(folder, 'overlay.yaml');
  writeFileSync(path, JSON.stringify({ version: 0, roots }));
  return ['-ivfsoverlay', path];
}

/**
 * A student may have edited the lab's headers, so theirs are tried before ours. Our headers of C come after the
 * system's: they declare fewer names, which suits a file for a strict standard, and do not claim to be Linux.
 */
function variantsOf({ settings, headers, folder }: Workspace): Variant[] {
  const home = realpathSync(dirname(settings.path));
  const own = LAB_HEADERS.filter((name) => existsSync(join(home, name)));
  const labFlags = own.length > 0 ? [[], overlayFlags(folder, home, own)] : [[]];
  const libraries = hasCxx(settings) ? [false] : headers.hasGlibc ? [false, true] : [true];
  return libraries.flatMap((isPortable) => labFlags.map((flags) => ({ isPortable, flags })));
}

function buildVariant(workspace: Workspace, variant: Variant): Compiled {
  const { settings, folder } = workspace;
  const compiler = new Compiler(workspace, variant);
  // The steps are the allocator's files, the runtime and the link. The compiler tells nothing within one.
  let stepsDone = 0;
  const step = <T>(action: () => T): T => {
    reportPhase('compiling', stepsDone++ / (settings.sources.length + 3));
    return action();
  };
  const remarks = tidy(step(() => compiler.compileMain())).join('\n');
  const objects = [
    'mm.o',
    ...settings.sources.map((source) => step(() => compiler.compileOther(source))),
    ...step(() => compiler.compileRuntime()),
  ];
  const linked = step(() => link(workspace, compiler, objects));
  const bytes = readFileSync(join(folder, 'mm.wasm'));
  return {
    ...linked,
    bytes: settings.pointerBits === 64 ? portableWasm64(bytes) : bytes,
    remarks,
    takesRegion: compiler.dialect.takesRegion,
    setUpRefusal: compiler.dialect.setUpRefusal,
  };
}

/**
 * Returns the first variant that lacks no function, or else the first that builds at all. Otherwise throws the first
 * error that is not in one of the lab's headers.
 */
function build(workspace: Workspace): Compiled {
  const errors: Error[] = [];
  let incomplete: Compiled | undefined;
  for (const variant of variantsOf(workspace)) {
    try {
      const compiled = buildVariant(workspace, variant);
      if (compiled.isComplete) return compiled;
      incomplete ??= compiled;
    } catch (error) {
      if (!(error instanceof BuildError || error instanceof InputError)) throw error;
      errors.push(error);
    }
  }
  if (incomplete) return incomplete;
  throw errors.find(({ message }) => !/\b(mm|memlib)\.h:\d+:\d+: (fatal )?error/.test(message)) ?? errors[0];
}

export function temporaryFolder(): string {
  try {
    return mkdtempSync(join(resolve(tmpdir()), 'heapstress-c-'));
  } catch (error) {
    throw new InputError(`cannot make a folder to compile in: ${(error as Error).message}`);
  }
}

/** A tool's message, without the lines about includes that the build itself added. */
function tidy(message: string): string[] {
  const lines = message
    .trimEnd()
    .split(/\r?\n/)
    .filter((line) => !line.startsWith('In file included from <built-in>'));
  // The linker repeats a missing name for each use of it.
  return lines
    .filter((line, at) => !line.includes('undefined symbol') || lines.indexOf(line) === at)
    .map((line) => line.replace(/^(\.[/\\])+/, ''));
}

/** Compiles an allocator to WebAssembly, and prints nothing. Throws InputError. */
export function compile(settings: BuildSettings): Compiled {
  const folder = temporaryFolder();
  try {
    const tools = new Toolchain();
    return build({ settings, tools, headers: new Headers(tools), folder });
  } catch (error) {
    if (!(error instanceof BuildError)) throw error;
    const lines = tidy(error.message);
    const cause = lines.find((line) => line.includes('error: ')) ?? lines[0];
    const advice =
      headerAdvice(settings, cause) || (ONLY_IN_WEBASSEMBLY.test(cause) ? `. ${TRY_NATIVE}` : '');
    throw new CompileError(`cannot compile ${settings.path}: ${cause}${advice}`, lines.join('\n'));
  } finally {
    rmSync(folder, { recursive: true, force: true });
    reportPhase('compiling', 1);
  }
}
