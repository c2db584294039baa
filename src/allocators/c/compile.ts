import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../util/input-error.js';
import { MiB } from '../../util/units.js';
import { dialectHeader, WITHOUT_OPTIONAL_TYPES } from './dialect.js';
import { HOST_FUNCTIONS, toStderr } from './host.js';
import { BuildError, runTool } from './toolchain.js';

/** The package ships this folder as it is, so the build has nothing to copy. */
const RUNTIME = fileURLToPath(new URL('../../../src/allocators/c/runtime', import.meta.url));
const INCLUDE = join(RUNTIME, 'include');
const LAB_HEADERS = ['mm.h', 'memlib.h'];

const COMMON_FLAGS = [
  ...['--target=wasm32', '-matomics', '-mbulk-memory', '-O2', '-std=gnu17'],
  ...['-nostdlibinc', '-isystem', INCLUDE, '-U__INTPTR_TYPE__', '-D__INTPTR_TYPE__=int'],
  // The optimizer must not exploit type punning, overflows, null accesses or endless loops.
  ...['-fno-strict-aliasing', '-fwrapv', '-fno-delete-null-pointer-checks', '-fno-finite-loops'],
  // Turning warnings off also allows old-style C that newer compilers reject by default.
  ...['-Wno-everything', '-fno-color-diagnostics'],
];

const ALLOCATOR_FLAGS = [
  ...['-DDRIVER', '-fgnu89-inline', '-gline-tables-only', '-gdwarf-4'],
  ...['malloc', 'calloc', 'realloc', 'free'].map((name) => `-fno-builtin-${name}`),
];

/**
 * These two warnings are shown: such code may work on another machine and fail here with no visible cause.
 */
const WARNINGS = ['-Wreturn-type', '-Wuninitialized'];

const LINK_FLAGS = [
  ...['--no-entry', '--import-memory', '--shared-memory', `--max-memory=${2 ** 32}`],
  // The stack then overflows towards address 0, and not into the globals.
  ...['--stack-first', '-z', `stack-size=${MiB}`],
  // Otherwise a call with the wrong signature only gets a warning, and traps when it runs.
  '--fatal-warnings',
];

/** The build of one file, in a folder of its own. */
class Build {
  private readonly home: string;
  private readonly file: string;

  constructor(
    private readonly path: string,
    private readonly alignment: number,
    private readonly folder: string,
  ) {
    this.home = realpathSync(dirname(path));
    this.file = `./${basename(path)}`;
  }

  /**
   * A student may have edited the lab's headers, so theirs are tried first. If that fails, ours replace them.
   */
  run(): Buffer {
    const sources = ['memlib.c', 'libc.c'].map((name) => join(RUNTIME, name));
    runTool('clang', [...COMMON_FLAGS, '-fno-builtin', '-c', ...sources], this.folder);
    const own = LAB_HEADERS.filter((name) => existsSync(join(this.home, name)));
    try {
      return this.attempt([]);
    } catch (first) {
      if (own.length === 0 || !(first instanceof BuildError)) throw first;
      try {
        return this.attempt(['-ivfsoverlay', this.overlay(own)]);
      } catch (second) {
        throw /\b(mm|memlib)\.h:\d+:\d+: (fatal )?error/.test(first.message) ? second : first;
      }
    }
  }

  private attempt(extraFlags: readonly string[]): Buffer {
    const { file, folder } = this;
    const flags = [...COMMON_FLAGS, ...ALLOCATOR_FLAGS, `-DHS_ALIGNMENT=${this.alignment}`, ...extraFlags];
    const clang = (...args: string[]): ReturnType<typeof runTool> =>
      runTool('clang', [...flags, '-idirafter', '.', ...args], this.home);
    const preprocessed = clang('-E', ...WITHOUT_OPTIONAL_TYPES, file).stdout;
    let header: string;
    try {
      header = dialectHeader(this.path, preprocessed);
    } catch (error) {
      // A missing or extra brace hides functions from us. Then the compiler's error is more useful than ours.
      clang('-fsyntax-only', file);
      throw error;
    }
    const dialect = this.write('dialect.h', header);
    const unit = this.write('unit.c', '');
    const parts = [dialect, file, join(RUNTIME, 'entry.c')].flatMap((part) => ['-include', part]);
    // The user may share the .wasm file, so it must not contain the names of their folders.
    const anonymous = [folder, RUNTIME].map((place) => `-fdebug-prefix-map=${place}=.`);
    const target = ['-c', unit, '-o', join(folder, 'mm.o')];
    const { stderr } = clang(...anonymous, '-fdebug-compilation-dir=.', ...WARNINGS, ...parts, ...target);
    const imports = `--allow-undefined-file=${this.write('imports.txt', HOST_FUNCTIONS.join('\n'))}`;
    runTool('wasm-ld', [...LINK_FLAGS, imports, 'mm.o', 'memlib.o', 'libc.o', '-o', 'mm.wasm'], folder);
    if (stderr) show(stderr.trimEnd());
    return readFileSync(join(folder, 'mm.wasm'));
  }

  /**
   * `#include "mm.h"` always finds the file beside the source first. A virtual file system replaces its
   * contents.
   */
  private overlay(names: readonly string[]): string {
    const roots = names.map((name) => ({
      type: 'file',
      name: join(this.home, name),
      'external-contents': join(INCLUDE, name),
    }));
    return this.write('overlay.yaml', JSON.stringify({ version: 0, roots }));
  }

  private write(name: string, text: string): string {
    writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }
}

function temporaryFolder(): string {
  try {
    return mkdtempSync(join(resolve(tmpdir()), 'heapstress-c-'));
  } catch (error) {
    throw new InputError(`cannot make a folder to compile in: ${(error as Error).message}`);
  }
}

/** Prints the tool's message, without the lines about includes that the build itself added. */
function show(message: string): string[] {
  const lines = message.split(/\r?\n/).filter((line) => !line.startsWith('In file included from <built-in>'));
  const tidy = lines.map((line) => line.replace(/^(\.[/\\])+/, ''));
  toStderr(`${tidy.join('\n')}\n`);
  return tidy;
}

function compileError(path: string, { message }: BuildError): InputError {
  const tidy = show(message);
  return new InputError(
    `cannot compile ${path}: ${tidy.find((line) => line.includes('error: ')) ?? tidy[0]}`,
  );
}

/** Compiles a malloc-lab file to WebAssembly. Throws InputError. */
export function compile(path: string, alignment: number): Buffer {
  const folder = temporaryFolder();
  try {
    return new Build(path, alignment, folder).run();
  } catch (error) {
    throw error instanceof BuildError ? compileError(path, error) : error;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
