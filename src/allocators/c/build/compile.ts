import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../../util/input-error.js';
import { readTextIfAny } from '../../../util/text-file.js';
import { MiB } from '../../../util/units.js';
import { HOST_FUNCTIONS, toStderr } from '../host.js';
import { defines } from './definitions.js';
import { type Dialect, dialectOf, WITHOUT_OPTIONAL_TYPES } from './dialect.js';
import type { BuildSettings } from './settings.js';
import { BuildError, Toolchain } from './toolchain.js';
import { FIRST_WITH_WIDE_TABLE, portableWasm64 } from './wasm64.js';

/** The package ships this folder as it is, so the build has nothing to copy. */
const RUNTIME = fileURLToPath(new URL('../../../../src/allocators/c/runtime', import.meta.url));
const INCLUDE = join(RUNTIME, 'include');
const LAB_HEADERS = ['mm.h', 'memlib.h'];

const TARGET_FLAGS = {
  // With intptr_t as int, our declaration of mem_sbrk agrees with that of every handout.
  32: ['--target=wasm32', '-U__INTPTR_TYPE__', '-D__INTPTR_TYPE__=int'],
  // As on 64-bit Linux, uint64_t is the same type as size_t.
  64: [
    '--target=wasm64',
    ...['-U__INT64_TYPE__', '-D__INT64_TYPE__=long', '-U__UINT64_TYPE__', '-D__UINT64_TYPE__=unsigned long'],
  ],
};

const COMMON_FLAGS = [
  ...['-matomics', '-mbulk-memory', '-mmutable-globals', '-ftls-model=local-exec', '-O2', '-std=gnu17'],
  ...['-nostdlibinc', '-isystem', INCLUDE],
  // The optimizer must not exploit type punning, overflows, null accesses or endless loops.
  ...['-fno-strict-aliasing', '-fwrapv', '-fno-delete-null-pointer-checks', '-fno-finite-loops'],
  // Turning warnings off also allows old-style C that newer compilers reject by default.
  ...['-Wno-everything', '-fno-color-diagnostics'],
];

const ALLOCATOR_FLAGS = [
  // WebAssembly has only one model of thread-local variables, and the compiler crashes on any other.
  ...['-Dtls_model(model)=', '-D__tls_model__(model)='],
  ...['-DDRIVER', '-g', '-gdwarf-4', '-fdebug-compilation-dir=.', '-idirafter', '.'],
  ...['malloc', 'calloc', 'realloc', 'free', 'aligned_alloc', 'memalign'].map(
    (name) => `-fno-builtin-${name}`,
  ),
];

/** See runtime/instrument.c. Without inlining, a stack trace also shows the line that called a small helper. */
const INSTRUMENT_FLAGS = [
  ...['-Xclang', '-fsanitize=thread', '-fno-inline'],
  ...['instrument-func-entry-exit=0', 'distinguish-volatile', 'instrument-read-before-write'].flatMap(
    (flag) => ['-mllvm', `-tsan-${flag}`],
  ),
];

/** See runtime/count.c. Without optimization, the counts follow the source, and no function is inlined. */
const COUNT_FLAGS = [
  '-O0',
  ...['type=3', 'trace-pc-guard', 'no-prune', 'trace-loads', 'trace-stores'].flatMap((flag) => [
    '-Xclang',
    `-fsanitize-coverage-${flag}`,
  ]),
];

/**
 * These two warnings are shown: such code may work on another machine and fail here with no visible cause.
 */
const WARNINGS = ['-Wreturn-type', '-Wuninitialized'];

const LINK_FLAGS = [
  ...[
    '--no-entry',
    '--import-memory',
    '--shared-memory',
    `--max-memory=${2 ** 32}`,
    '--export=__stack_pointer',
  ],
  // The stack then overflows towards address 0, and not into the globals.
  ...['--stack-first', '-z', `stack-size=${MiB}`],
  // Otherwise a call with the wrong signature only gets a warning, and traps when it runs.
  ...['--fatal-warnings', '--error-limit=0'],
];

export interface Compiled {
  readonly bytes: Buffer;
  /** The helpers of the handout that were needed. */
  readonly helpers: readonly string[];
  /** The compiler's warnings. */
  readonly remarks: string;
}

/** The build of one allocator, in a folder of its own. */
class Build {
  private readonly tools = new Toolchain();
  private readonly home: string;
  private readonly file: string;
  private readonly baseFlags: readonly string[];
  private overlayFlags: readonly string[] = [];
  private objects = 0;

  constructor(
    private readonly settings: BuildSettings,
    private readonly folder: string,
  ) {
    this.home = realpathSync(dirname(settings.path));
    this.file = `./${basename(settings.path)}`;
    this.baseFlags = [...TARGET_FLAGS[settings.pointerBits], ...COMMON_FLAGS];
  }

  /**
   * A student may have edited the lab's headers, so theirs are tried first. If that fails, ours replace them.
   */
  run(): Compiled {
    const own = LAB_HEADERS.filter((name) => existsSync(join(this.home, name)));
    try {
      return this.attempt();
    } catch (first) {
      if (own.length === 0 || !(first instanceof BuildError)) throw first;
      try {
        this.overlayFlags = ['-ivfsoverlay', this.overlay(own)];
        return this.attempt();
      } catch (second) {
        throw /\b(mm|memlib)\.h:\d+:\d+: (fatal )?error/.test(first.message) ? second : first;
      }
    }
  }

  private attempt(): Compiled {
    const { header, allocatorFlags, runtimeFlags } = this.dialect();
    const parts = [this.write('dialect.h', header), this.file, join(RUNTIME, 'entry.c')];
    const unit = [...parts.flatMap((part) => ['-include', part]), this.write('unit.c', '')];
    const { stderr } = this.clang(
      ...WARNINGS,
      ...allocatorFlags,
      '-c',
      ...unit,
      '-o',
      join(this.folder, 'mm.o'),
    );
    const { instrumented, counted } = this.settings;
    const mode = [...(instrumented ? ['-DHS_INSTRUMENTED'] : []), ...(counted ? ['-DHS_COUNTED'] : [])];
    const runtime = [...runtimeFlags, ...mode, '-fno-builtin', '-c', join(RUNTIME, 'runtime.c')];
    this.tools.run('clang', [...this.baseFlags, ...runtime], this.folder);
    const helpers = this.linkWithHelpers([
      'mm.o',
      'runtime.o',
      ...this.settings.sources.map(this.compileOther),
    ]);
    const bytes = readFileSync(join(this.folder, 'mm.wasm'));
    return {
      bytes: this.settings.pointerBits === 64 ? portableWasm64(bytes) : bytes,
      helpers,
      remarks: stderr,
    };
  }

  private dialect(): Dialect {
    const preprocess = (file: string): string =>
      this.clang('-E', ...WITHOUT_OPTIONAL_TYPES, '-xc', file).stdout;
    const [main, ...others] = [this.file, ...this.settings.sources].map(preprocess);
    try {
      return dialectOf(this.settings, main, others);
    } catch (error) {
      // A missing or extra brace hides functions from us. Then the compiler's error is more useful than ours.
      this.clang('-fsyntax-only', '-xc', this.file);
      throw error;
    }
  }

  private readonly compileOther = (source: string): string => {
    const object = `${++this.objects}-${basename(source)}.o`;
    this.clang(
      '-c',
      '-xc',
      relative(this.home, source).replace(/^(?=-)/, './'),
      '-o',
      join(this.folder, object),
    );
    return object;
  };

  /** Adds the helpers that define what the linker misses, until it misses nothing. Returns those helpers. */
  private linkWithHelpers(objects: readonly string[], used: readonly string[] = []): readonly string[] {
    const imports = `--allow-undefined-file=${this.write('imports.txt', HOST_FUNCTIONS.join('\n'))}`;
    // Only a wide table needs the relocations, and lld 14 can crash while it writes them.
    const relocations = this.tools.version >= FIRST_WITH_WIDE_TABLE ? ['--emit-relocs'] : [];
    const width = this.settings.pointerBits === 64 ? ['-mwasm64', ...relocations] : [];
    try {
      this.tools.run('wasm-ld', [...LINK_FLAGS, ...width, imports, ...objects, '-o', 'mm.wasm'], this.folder);
      return used;
    } catch (error) {
      const missing = [...String(error).matchAll(/undefined symbol: (\w+)/g)].map(([, name]) => name);
      const isNeeded = (helper: string): boolean =>
        !used.includes(helper) &&
        [...new Set(missing)].some((name) => defines(readTextIfAny(helper) ?? '', name));
      const needed = this.settings.helpers.filter(isNeeded);
      if (needed.length === 0) throw error;
      return this.linkWithHelpers([...objects, ...needed.map(this.compileOther)], [...used, ...needed]);
    }
  }

  /** Compiles the user's own code. */
  private clang(...args: string[]): { stdout: string; stderr: string } {
    const { alignment, cflags, instrumented, counted } = this.settings;
    // The user may share the .wasm file, so it must not contain the names of their folders.
    const anonymous = [this.folder, RUNTIME, this.home].map((place) => `-fdebug-prefix-map=${place}=.`);
    const own = [
      `-DHS_ALIGNMENT=${alignment}`,
      ...cflags,
      ...(instrumented ? INSTRUMENT_FLAGS : []),
      ...(counted ? COUNT_FLAGS : []),
    ];
    const flags = [...this.baseFlags, ...ALLOCATOR_FLAGS, ...anonymous, ...this.overlayFlags, ...own];
    return this.tools.run('clang', [...flags, ...args], this.home);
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

/** Compiles an allocator to WebAssembly. Unless it is `quiet`, it prints the compiler's messages. Throws InputError. */
export function compile(settings: BuildSettings, quiet = false): Compiled {
  const folder = temporaryFolder();
  const show = (lines: readonly string[]): unknown => quiet || toStderr(`${lines.join('\n')}\n`);
  try {
    const compiled = new Build(settings, folder).run();
    if (compiled.remarks) show(tidy(compiled.remarks));
    return compiled;
  } catch (error) {
    if (!(error instanceof BuildError)) throw error;
    const lines = tidy(error.message);
    show(lines);
    throw new InputError(
      `cannot compile ${settings.path}: ${lines.find((line) => line.includes('error: ')) ?? lines[0]}`,
    );
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
