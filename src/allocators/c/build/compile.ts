import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { InputError } from '../../../util/input-error.js';
import { readTextIfAny } from '../../../util/text-file.js';
import { refusalOf, setUpRefusalOf } from './advice.js';
import { namesDefinedIn } from './definitions.js';
import { type Dialect, dialectOf } from './dialect.js';
import { allocatorFlags, baseFlags } from './flags.js';
import { COMMON, Headers, RUNTIME } from './headers.js';
import { withHighHeap } from './high-heap.js';
import { languageOf } from './language.js';
import { Linker, undefinedIn } from './link.js';
import type { BuildSettings } from './settings.js';
import { headerAdvice, isSameName, siblingAdvice } from './siblings.js';
import { BuildError, Toolchain } from './toolchain.js';
import { portableWasm64 } from './wasm64.js';

const LAB_HEADERS = ['mm.h', 'memlib.h'];

/** These two warnings are shown: such code may work on another machine and fail here with no visible cause. */
const WARNINGS = ['-Wreturn-type', '-Wuninitialized'];

export interface Compiled {
  readonly bytes: Buffer;
  /** The helpers of the handout that were needed. */
  readonly helpers: readonly string[];
  /** The compiler's warnings. */
  readonly remarks: string;
  /** False if the allocator mentions a function that nothing defines. */
  readonly isComplete: boolean;
  /** Names the files that define functions which the build lacks. */
  readonly sourceAdvice?: string;
  /** Set if the allocator may not have been set up. It makes the error for a first call that fails. */
  readonly setUpRefusal?: (problem: string) => InputError;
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

/** One way to build the allocator: with the system's headers or ours, and with the lab's headers or ours. */
interface Variant {
  readonly isPortable: boolean;
  readonly flags: readonly string[];
}

/** The build of one allocator, in a folder of its own. */
class Build {
  private readonly tools = new Toolchain();
  private readonly headers = new Headers(this.tools);
  private readonly home: string;
  private readonly file: string;
  private readonly hasCxx: boolean;
  private variant: Variant = { isPortable: false, flags: [] };
  private heapPointer: number | undefined;
  private objects = 0;

  constructor(
    private readonly settings: BuildSettings,
    private readonly folder: string,
  ) {
    this.home = realpathSync(dirname(settings.path));
    this.file = `./${basename(settings.path)}`;
    this.hasCxx = [settings.language, ...settings.sources.map(languageOf)].includes('c++');
  }

  /**
   * Returns the first variant that lacks no function, or else the first that builds at all. Otherwise throws the first
   * error that is not in one of the lab's headers.
   */
  run(): Compiled {
    const errors: BuildError[] = [];
    let incomplete: Compiled | undefined;
    for (this.variant of this.variants()) {
      try {
        const compiled = this.attempt();
        if (compiled.isComplete) return compiled;
        incomplete ??= compiled;
      } catch (error) {
        if (error instanceof BuildError) errors.push(error);
        // A refusal with advice holds for every variant, unless an earlier one got further.
        else if (!(error instanceof InputError && (incomplete || errors.length > 0))) throw error;
      }
    }
    if (incomplete) return incomplete;
    throw (
      errors.find(({ message }) => !/\b(mm|memlib)\.h:\d+:\d+: (fatal )?error/.test(message)) ?? errors[0]
    );
  }

  /**
   * A student may have edited the lab's headers, so theirs are tried before ours. Our headers of C come after the
   * system's: they declare fewer names, which suits a file for a strict standard, and do not claim to be Linux.
   */
  private variants(): Variant[] {
    const own = LAB_HEADERS.filter((name) => existsSync(join(this.home, name)));
    const labFlags = own.length > 0 ? [[], ['-ivfsoverlay', this.overlay(own)]] : [[]];
    const libraries = this.hasCxx ? [false] : this.headers.hasGlibc ? [false, true] : [true];
    return libraries.flatMap((isPortable) => labFlags.map((flags) => ({ isPortable, flags })));
  }

  private attempt(): Compiled {
    const { settings } = this;
    const dialect = this.dialect();
    this.heapPointer = dialect.heapPointer;
    const remarks = this.compileWithEntries(dialect);
    const objects = ['mm.o', ...settings.sources.map(this.compileOther), ...this.compileRuntime(dialect)];
    const linked = this.link(objects, dialect);
    const bytes = readFileSync(join(this.folder, 'mm.wasm'));
    return {
      ...linked,
      bytes: settings.pointerBits === 64 ? portableWasm64(bytes) : bytes,
      remarks: tidy(remarks).join('\n'),
      setUpRefusal: setUpRefusalOf(settings, dialect),
    };
  }

  private dialect(): Dialect {
    const run = (mode: string, file: string): string =>
      this.tools.run('clang', [...this.flagsFor(file), mode, file], this.home).stdout;
    const [main, ...others] = [this.file, ...this.settings.sources].map((file) => run('-E', file));
    try {
      return dialectOf(this.settings, main, others);
    } catch (error) {
      // A missing or extra brace hides functions from us. Then the compiler's error is more useful than ours.
      run('-fsyntax-only', this.file);
      throw error;
    }
  }

  /** Compiles the allocator's file together with entry.c. Returns the warnings. */
  private compileWithEntries({ header, allocatorFlags, entries, definitions }: Dialect): string {
    const parts = [this.write('dialect.h', header), this.file, join(RUNTIME, 'entry.c')];
    const flags = [...this.flagsFor(this.file), ...WARNINGS, ...allocatorFlags];
    try {
      return this.compile(
        [...flags, ...parts.flatMap((part) => ['-include', part])],
        this.write('unit', ''),
        'mm.o',
      );
    } catch (error) {
      const cause = /^(.*?):\d+:\d+: (?:fatal )?error: (.*)/m.exec(
        error instanceof BuildError ? error.message : '',
      );
      if (!cause?.[1].endsWith(join(RUNTIME, 'entry.c'))) throw error;
      const known = Object.entries(entries).filter(([, entry]) => definitions.includes(entry));
      const problem = `cannot call the allocator ${this.settings.path}: ${cause[2]}`;
      throw refusalOf(problem, this.settings, Object.fromEntries(known), definitions);
    }
  }

  private readonly compileOther = (source: string): string => {
    const object = `${++this.objects}-${basename(source)}.o`;
    this.compile(this.flagsFor(source), relative(this.home, source).replace(/^(?=-)/, './'), object);
    return object;
  };

  private compileRuntime({ runtimeFlags }: Dialect): string[] {
    const { settings, headers } = this;
    const mode = [
      ...(settings.instrumented ? ['-DHS_INSTRUMENTED'] : []),
      ...(settings.counted ? ['-DHS_COUNTED'] : []),
    ];
    const flags = [
      ...baseFlags(settings, 'c'),
      ...headers.runtime(),
      ...runtimeFlags,
      ...mode,
      '-ffreestanding',
    ];
    this.compile(flags, join(RUNTIME, 'runtime.c'), 'runtime.o');
    if (!this.hasCxx) return ['runtime.o'];
    const cxxFlags = [
      ...baseFlags(settings, 'c++'),
      ...headers.system('c++'),
      '-O1',
      '-fno-access-control',
      '-D__regparm__(count)=',
    ];
    this.compile(cxxFlags, join(RUNTIME, 'cxx', 'runtime.cc'), 'cxx.o');
    return ['runtime.o', 'cxx.o'];
  }

  /** Adds the handout's helpers that define what the linker misses, until they define no more of it. */
  private link(
    objects: string[],
    { entries, definitions }: Dialect,
  ): Pick<Compiled, 'helpers' | 'isComplete' | 'sourceAdvice'> {
    const { settings } = this;
    const defined = definitions.map(({ name }) => name);
    const linker = new Linker(this.tools, this.folder, settings.pointerBits, (name) =>
      defined.includes(name),
    );
    const helpers: string[] = [];
    let missing = linker.tryToLink(objects);
    for (;;) {
      const isMissing = (name: string): boolean => missing.some((linked) => isSameName(linked, name));
      const needed = settings.helpers.filter(
        (file) =>
          missing.length > 0 &&
          !helpers.includes(file) &&
          namesDefinedIn(readTextIfAny(file) ?? '').some(isMissing),
      );
      if (needed.length === 0) break;
      helpers.push(...needed);
      objects.push(...needed.map(this.compileOther));
      missing = linker.tryToLink(objects);
    }
    if (missing.length === 0) return { helpers, isComplete: true };
    const sourceAdvice = siblingAdvice(
      { ...settings, sources: [...settings.sources, ...helpers] },
      missing,
      defined,
    );
    const refusal = (name: string): InputError =>
      new InputError(
        `cannot link ${settings.path}: undefined symbol: ${name}${sourceAdvice ? `. ${sourceAdvice}` : ''}`,
      );
    const entry = Object.values(entries).find(
      (one) => one && missing.some((name) => isSameName(name, one.name)),
    );
    if (entry) throw refusal(entry.name);
    try {
      linker.linkWithout(objects, missing);
    } catch (error) {
      const [variable] = undefinedIn(String(error));
      throw variable && sourceAdvice ? refusal(variable) : error;
    }
    return { helpers, isComplete: false, sourceAdvice };
  }

  /** The flags for a file of the user's. */
  private flagsFor(file: string): string[] {
    const { settings, headers, variant } = this;
    const language = file === this.file ? settings.language : (languageOf(file) ?? 'c');
    return [
      ...baseFlags(settings, language),
      ...(variant.isPortable ? headers.portable() : headers.system(language)),
      // The user may share the .wasm file, so it must not contain the names of their folders.
      ...[this.folder, RUNTIME, this.home].map((place) => `-fdebug-prefix-map=${place}=.`),
      ...variant.flags,
      ...allocatorFlags(settings, language),
      `-x${language}`,
    ];
  }

  /** Makes an object in the build's folder, and returns the warnings. */
  private compile(flags: readonly string[], source: string, object: string): string {
    const { tools, heapPointer, settings } = this;
    const output = ['-c', '-o', join(this.folder, object)];
    if (heapPointer === undefined) return tools.run('clang', [...flags, ...output, source], this.home).stderr;
    const toIr = [`-DHS_HEAP_POINTER=${heapPointer}ul`, '-S', '-emit-llvm', '-o', '-'];
    const { stdout, stderr } = tools.run('clang', [...flags, ...toIr, source], this.home);
    const ir = this.write('unit.ll', withHighHeap(stdout, heapPointer));
    tools.run('clang', [...baseFlags(settings, 'c'), ...output, ir], this.home);
    return stderr;
  }

  /**
   * `#include "mm.h"` always finds the file beside the source first. A virtual file system replaces its
   * contents.
   */
  private overlay(names: readonly string[]): string {
    const roots = names.map((name) => ({
      type: 'file',
      name: join(this.home, name),
      'external-contents': join(COMMON, name),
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

/** Compiles an allocator to WebAssembly, and prints nothing. Throws InputError. */
export function compile(settings: BuildSettings): Compiled {
  const folder = temporaryFolder();
  try {
    return new Build(settings, folder).run();
  } catch (error) {
    if (!(error instanceof BuildError)) throw error;
    const lines = tidy(error.message);
    const cause = lines.find((line) => line.includes('error: ')) ?? lines[0];
    throw new CompileError(
      `cannot compile ${settings.path}: ${cause}${headerAdvice(settings, cause)}`,
      lines.join('\n'),
    );
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
