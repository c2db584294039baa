// Builds a C or C++ file as a shared library, with the machine's own compiler.

import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../util/input-error.js';
import { readTextIfAny } from '../../util/text-file.js';
import { refusalOf } from '../c/build/advice.js';
import { temporaryFolder } from '../c/build/compile.js';
import { namesDefinedIn, withoutComments } from '../c/build/definitions.js';
import { type Dialect, dialectOf } from '../c/build/dialect.js';
import { isForOtherLanguage, NO_BUILTIN_FLAGS } from '../c/build/flags.js';
import { COMMON } from '../c/build/headers.js';
import { type Language, languageOf } from '../c/build/language.js';
import { type BuildSettings, hasCxx } from '../c/build/settings.js';
import { headerAdvice, isSameName, siblingAdvice } from '../c/build/siblings.js';
import { BuildError, TOOL_LIMITS } from '../c/build/toolchain.js';

const RUNTIME = fileURLToPath(new URL('../../../src/allocators/native/runtime', import.meta.url));
const ERROR_LINES_SHOWN = 40;
const COMPILERS = {
  c: { variable: 'CC', usual: 'cc', clang: 'clang', inPackage: 'gcc' },
  'c++': { variable: 'CXX', usual: 'c++', clang: 'clang++', inPackage: 'g++' },
};

/** Hidden names are reached as directly as in a program. */
const LIBRARY_FLAGS = ['-fPIC', '-fvisibility=hidden', '-fno-semantic-interposition', '-pthread'];
const ALLOCATOR_FLAGS = [
  '-DDRIVER',
  '-g',
  '-fno-strict-aliasing',
  '-fno-strict-overflow',
  ...NO_BUILTIN_FLAGS,
];
const LANGUAGE_FLAGS = {
  // Newer compilers reject old-style code by default.
  c: ['implicit-function-declaration', 'implicit-int', 'int-conversion', 'incompatible-pointer-types']
    .map((warning) => `-Wno-error=${warning}`)
    .concat('-std=gnu17'),
  'c++': ['-std=gnu++17'],
};
/** All other names stay inside the library. So the C library never calls its malloc, and it always calls its own. */
const EXPORTS = '{ global: hs_*; local: *; };';

export interface BuiltLibrary {
  /** It lasts as long as this process. */
  readonly path: string;
  /** It takes its memory from memlib or heapstress_region. */
  readonly hasOwnHeap: boolean;
  readonly hasChecker: boolean;
  readonly isLab: boolean;
  /** The helpers of the handout that were needed. */
  readonly helpers: readonly string[];
  /** The compiler's warnings. */
  readonly remarks: string;
}

/** The names that GNU's or LLVM's linker says are undefined. */
function undefinedIn(message: string): string[] {
  return [...message.matchAll(/undefined (?:reference to [`']|(?:hidden )?symbol: )([^'\n]+)/g)].map(
    ([, name]) => name,
  );
}

/** gcc marks what a system macro such as `bool` expands to as system code, even in the user's file. This undoes that. */
function withOwnExpansions(preprocessed: string): string {
  const ownFiles = new Set([...preprocessed.matchAll(/^# \d+ (".*")( [12])?$/gm)].map(([, file]) => file));
  return preprocessed.replace(/^(# \d+ (".*")) 3( 4)?$/gm, (marker, place, file) =>
    ownFiles.has(file) ? place : marker,
  );
}

class LibraryBuilder {
  private readonly folder = temporaryFolder();
  private readonly objects: string[] = [];
  private readonly usesClang: boolean;
  private remarks = '';

  constructor(private readonly settings: BuildSettings) {
    this.usesClang = Boolean(settings.usesClang) && spawnSync('clang', ['--version']).status === 0;
    process.on('exit', () => rmSync(this.folder, { recursive: true, force: true }));
  }

  build(): BuiltLibrary {
    const { settings } = this;
    const dialect = this.readDialect();
    const { isLab, usesMemlib, takesRegion, entries } = dialect;
    const hasOwnHeap = usesMemlib || takesRegion;
    this.compileMain(dialect);
    for (const source of settings.sources) this.compile(source, this.flagsFor(source));
    // A thread's cache would outlive the heap, so a thread-safe allocator is set up only once.
    const canRestart = hasOwnHeap && entries.init !== undefined && !settings.threadSafe;
    const memlib = withoutComments(readTextIfAny(join(dirname(settings.path), 'memlib.c')) ?? '');
    const runtimeFlags = [
      `-DHS_CALLS_SBRK=${Number(isLab && /\bsbrk\s*\(\s*incr/.test(memlib))}`,
      ...[...LIBRARY_FLAGS, '-O2', ...dialect.runtimeFlags],
      ...[`-DHS_CAN_RESTART=${Number(canRestart)}`, `-DHS_HEAP_POINTER=${settings.heapPointer ?? 0}ul`],
    ];
    for (const file of ['checker.c', ...(hasOwnHeap ? ['memlib.c'] : [])])
      this.compile(join(RUNTIME, file), runtimeFlags);
    const path = join(this.folder, 'allocator.so');
    const helpers = this.link(path, dialect);
    return {
      path,
      hasOwnHeap,
      hasChecker: entries.check !== undefined,
      isLab,
      helpers,
      remarks: this.remarks.trimEnd(),
    };
  }

  private readDialect(): Dialect {
    const { settings } = this;
    const run = (mode: string, file: string): string =>
      this.run(this.languageOf(file), [...this.flagsFor(file), mode, file]).stdout;
    const [main, ...others] = [settings.path, ...settings.sources].map((file) =>
      withOwnExpansions(run('-E', file)),
    );
    try {
      return dialectOf(settings, main, others);
    } catch (error) {
      // A missing or extra brace hides functions from us. Then the compiler's error is more useful than ours.
      run('-fsyntax-only', settings.path);
      throw error;
    }
  }

  private compileMain({ header, allocatorFlags, entries, definitions }: Dialect): void {
    const { settings } = this;
    const entry = join(RUNTIME, 'entry.c');
    const includes = [this.write('dialect.h', header), settings.path].flatMap((part) => ['-include', part]);
    try {
      this.compile(
        entry,
        [...this.flagsFor(settings.path), ...allocatorFlags, ...includes],
        settings.language,
      );
    } catch (error) {
      const [, file, cause] = /^(.*?):\d+:\d+: error: (.*)/m.exec((error as Error).message) ?? [];
      if (file !== entry && file !== join(this.folder, 'dialect.h')) throw error;
      throw refusalOf(`cannot call the allocator ${settings.path}: ${cause}`, settings, entries, definitions);
    }
  }

  /** Adds the handout's helpers that define what the linker misses, and returns them. */
  private link(path: string, { definitions }: Dialect): string[] {
    const { settings } = this;
    const script = `-Wl,--version-script=${this.write('exports', EXPORTS)}`;
    const flags = [
      '-shared',
      '-pthread',
      '-Wl,-z,defs',
      script,
      '-o',
      path,
      ...settings.cflags,
      '-lm',
      '-ldl',
    ];
    for (const helpers: string[] = []; ; ) {
      try {
        this.run(hasCxx(settings) ? 'c++' : 'c', [...this.objects, ...flags]);
        return helpers;
      } catch (error) {
        const missing = undefinedIn((error as Error).message);
        if (missing.length === 0) throw error;
        const isMissing = (name: string): boolean => missing.some((linked) => isSameName(linked, name));
        const helper = settings.helpers.find(
          (file) => !helpers.includes(file) && namesDefinedIn(readTextIfAny(file) ?? '').some(isMissing),
        );
        if (!helper) {
          const defined = definitions.map(({ name }) => name);
          const advice =
            siblingAdvice(settings, missing, defined) ??
            'Add its file with --source, or its library with --cflags=-lNAME';
          throw new InputError(`cannot link ${settings.path}: undefined symbol: ${missing[0]}. ${advice}`);
        }
        helpers.push(helper);
        this.compile(helper, this.flagsFor(helper));
      }
    }
  }

  private languageOf(file: string): Language {
    return file === this.settings.path ? this.settings.language : (languageOf(file) ?? 'c');
  }

  /** The flags for a file of the user's. Our headers of the lab come last, so the handout's are preferred. */
  private flagsFor(file: string): string[] {
    const { path, alignment, cflags, optimization = '-O2' } = this.settings;
    const language = this.languageOf(file);
    return [
      ...[...LIBRARY_FLAGS, ...ALLOCATOR_FLAGS, ...LANGUAGE_FLAGS[language], optimization],
      ...['-idirafter', dirname(path), '-idirafter', COMMON, `-DHS_ALIGNMENT=${alignment}`],
      ...cflags.filter((flag) => !/^-[lL]/.test(flag) && !isForOtherLanguage(flag, language)),
      `-x${language}`,
    ];
  }

  private compile(source: string, flags: readonly string[], language = this.languageOf(source)): void {
    const object = join(this.folder, `${this.objects.length}-${basename(source)}.o`);
    this.remarks += this.run(language, [...flags, '-c', source, '-o', object]).stderr;
    this.objects.push(object);
  }

  private run(language: Language, args: readonly string[]): { stdout: string; stderr: string } {
    const { variable, usual, clang, inPackage } = COMPILERS[language];
    const [command, ...words] = (process.env[variable]?.trim() || (this.usesClang ? clang : usual)).split(
      /\s+/,
    );
    // The messages are read here, so they must be in English.
    const options = { encoding: 'utf8', env: { ...process.env, LC_ALL: 'C' }, ...TOOL_LIMITS } as const;
    const { error, status, stdout, stderr } = spawnSync(command, [...words, ...args], options);
    if (error)
      throw new InputError(
        `--native cannot run the compiler "${command}" (${error.message}): install ${inPackage}, or set ${variable}`,
      );
    if (status !== 0) throw new BuildError(stderr.trimEnd() || `${command} ended with exit code ${status}`);
    return { stdout, stderr };
  }

  private write(name: string, text: string): string {
    writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }
}

/** Prints nothing. Throws InputError. */
export function buildLibrary(settings: BuildSettings): BuiltLibrary {
  try {
    return new LibraryBuilder(settings).build();
  } catch (error) {
    if (!(error instanceof BuildError)) throw error;
    const lines = error.message.split('\n');
    const cause = lines.find((line) => line.includes('error: ')) ?? lines[0];
    throw new InputError(
      `cannot compile ${settings.path}: ${cause}${headerAdvice(settings, cause)}`,
      lines.slice(0, ERROR_LINES_SHOWN),
    );
  }
}
