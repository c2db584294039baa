import { realpathSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { refusalOf } from './advice.js';
import { type Dialect, dialectOf } from './dialect.js';
import { allocatorFlags, baseFlags } from './flags.js';
import { type Headers, RUNTIME } from './headers.js';
import { withHighHeap } from './high-heap.js';
import { languageOf } from './language.js';
import { type BuildSettings, hasCxx } from './settings.js';
import { BuildError, type Toolchain } from './toolchain.js';

/** These two warnings are shown: such code may work on another machine and fail here with no visible cause. */
const WARNINGS = ['-Wreturn-type', '-Wuninitialized'];

/** What all attempts to build one allocator share. */
export interface Workspace {
  readonly settings: BuildSettings;
  readonly tools: Toolchain;
  readonly headers: Headers;
  /** A temporary folder, for the objects. */
  readonly folder: string;
}

/** One way to build the allocator: with the system's headers or ours, and with the lab's headers or ours. */
export interface Variant {
  readonly isPortable: boolean;
  readonly flags: readonly string[];
}

/** Makes the objects of one variant. Making it reads the allocator, and throws if the tester cannot call that. */
export class Compiler {
  readonly dialect: Dialect;
  private readonly home: string;
  private readonly file: string;
  private objects = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly variant: Variant,
  ) {
    const { path } = workspace.settings;
    this.home = realpathSync(dirname(path));
    this.file = `./${basename(path)}`;
    this.dialect = this.readDialect();
  }

  /** Compiles the allocator's file together with entry.c, to mm.o. Returns the warnings. */
  compileMain(): string {
    const { settings } = this.workspace;
    const { header, allocatorFlags, entries, definitions } = this.dialect;
    const parts = [this.write('dialect.h', header), this.file, join(RUNTIME, 'entry.c')];
    const flags = [
      ...this.flagsFor(this.file),
      ...WARNINGS,
      ...allocatorFlags,
      ...parts.flatMap((part) => ['-include', part]),
    ];
    try {
      return this.compile(flags, this.write('unit', ''), 'mm.o');
    } catch (error) {
      const output = error instanceof BuildError ? error.message : '';
      const [, file, cause] = /^(.*?):\d+:\d+: (?:fatal )?error: (.*)/m.exec(output) ?? [];
      if (!file?.endsWith(join(RUNTIME, 'entry.c'))) throw error;
      const found = Object.entries(entries).filter(([, entry]) => definitions.includes(entry));
      throw refusalOf(
        `cannot call the allocator ${settings.path}: ${cause}`,
        settings,
        Object.fromEntries(found),
        definitions,
      );
    }
  }

  /** Returns the object's name. */
  readonly compileOther = (source: string): string => {
    const object = `${++this.objects}-${basename(source)}.o`;
    this.compile(this.flagsFor(source), relative(this.home, source).replace(/^(?=-)/, './'), object);
    return object;
  };

  /** Returns the objects' names. */
  compileRuntime(): string[] {
    const { settings, headers } = this.workspace;
    const mode = [
      ...(settings.instrumented ? ['-DHS_INSTRUMENTED'] : []),
      ...(settings.counted ? ['-DHS_COUNTED'] : []),
    ];
    const flags = [
      ...baseFlags(settings, 'c'),
      ...headers.runtime(),
      ...this.dialect.runtimeFlags,
      ...mode,
      '-ffreestanding',
    ];
    this.compile(flags, join(RUNTIME, 'runtime.c'), 'runtime.o');
    if (!hasCxx(settings)) return ['runtime.o'];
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

  private readDialect(): Dialect {
    const { settings, tools } = this.workspace;
    const run = (mode: string, file: string): string =>
      tools.run('clang', [...this.flagsFor(file), mode, file], this.home).stdout;
    const [main, ...others] = [this.file, ...settings.sources].map((file) => run('-E', file));
    try {
      return dialectOf(settings, main, others);
    } catch (error) {
      // A missing or extra brace hides functions from us. Then the compiler's error is more useful than ours.
      run('-fsyntax-only', this.file);
      throw error;
    }
  }

  /** The flags for a file of the user's. */
  private flagsFor(file: string): string[] {
    const { settings, headers, folder } = this.workspace;
    const { variant } = this;
    const language = file === this.file ? settings.language : (languageOf(file) ?? 'c');
    return [
      ...baseFlags(settings, language),
      ...(variant.isPortable ? headers.portable() : headers.system(language)),
      // The user may share the .wasm file, so it must not contain the names of their folders.
      ...[folder, RUNTIME, this.home].map((place) => `-fdebug-prefix-map=${place}=.`),
      ...variant.flags,
      ...allocatorFlags(settings, language),
      `-x${language}`,
    ];
  }

  /** Makes an object in the build's folder, and returns the warnings. */
  private compile(flags: readonly string[], source: string, object: string): string {
    const { tools, settings, folder } = this.workspace;
    const { heapPointer } = this.dialect;
    const output = ['-c', '-o', join(folder, object)];
    if (heapPointer === undefined) return tools.run('clang', [...flags, ...output, source], this.home).stderr;
    const toIr = [`-DHS_HEAP_POINTER=${heapPointer}ul`, '-S', '-emit-llvm', '-o', '-'];
    const { stdout, stderr } = tools.run('clang', [...flags, ...toIr, source], this.home);
    const ir = this.write('unit.ll', withHighHeap(stdout, heapPointer));
    tools.run('clang', [...baseFlags(settings, 'c'), ...output, ir], this.home);
    return stderr;
  }

  private write(name: string, text: string): string {
    const path = join(this.workspace.folder, name);
    writeFileSync(path, text);
    return path;
  }
}
