import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../util/input-error.js';
import { readTextIfAny } from '../../../util/text-file.js';
import { MiB } from '../../../util/units.js';
import { SUPPLIED_FUNCTIONS } from '../imports.js';
import type { Compiler, Workspace } from './compiler.js';
import { namesDefinedIn } from './definitions.js';
import { isSameName, siblingAdvice } from './siblings.js';
import { BuildError, type Toolchain } from './toolchain.js';
import { wasm64LinkFlags } from './wasm64.js';

const LINK_FLAGS = [
  ...['--no-entry', '--import-memory', '--shared-memory', `--max-memory=${2 ** 32}`],
  ...['--export=__stack_pointer', '--export-table', '--error-limit=0'],
  // The stack then overflows towards address 0, and not into the globals.
  ...['--stack-first', '-z', `stack-size=${MiB}`],
];

/** The names that a linker's message says are undefined. */
function undefinedIn(message: string): string[] {
  return [...new Set([...message.matchAll(/undefined symbol: (.+)/g)].map(([, name]) => name))];
}

/** Links objects in `folder` to mm.wasm. */
class Linker {
  private readonly flags: readonly string[];

  constructor(
    private readonly tools: Toolchain,
    private readonly folder: string,
    pointerBits: 32 | 64,
    /** Whether the allocator defines this function. */
    private readonly isOwn: (name: string) => boolean,
  ) {
    writeFileSync(join(folder, 'imports.txt'), SUPPLIED_FUNCTIONS.join('\n'));
    const width = pointerBits === 64 ? wasm64LinkFlags(tools) : [];
    this.flags = [...LINK_FLAGS, ...width, '--allow-undefined-file=imports.txt', '-o', 'mm.wasm'];
  }

  /** Links if nothing is undefined. Otherwise returns what is. */
  tryToLink(objects: readonly string[]): string[] {
    try {
      this.link(objects);
      return [];
    } catch (error) {
      const missing = error instanceof BuildError ? undefinedIn(error.message) : [];
      if (missing.length === 0) throw error;
      return missing;
    }
  }

  /**
   * An undefined function becomes an import, so that it matters only if it is called. An undefined variable is
   * an error, unless it is libstdc++'s: the code then only passes its address to an undefined function.
   */
  linkWithout(objects: readonly string[], missing: readonly string[]): void {
    try {
      this.link(['--import-undefined', ...objects]);
    } catch (error) {
      const variables = undefinedIn(String(error)).filter((name) => missing.includes(name));
      if (variables.length === 0 || !variables.every((name) => /^typeinfo |\bstd::|__cxx|^__/.test(name)))
        throw error;
      this.link(['--allow-undefined', ...objects]);
    }
  }

  /**
   * A call with the wrong signature gets only a warning, and would trap when it runs. But the allocator may give
   * a function of its own the name of one in the runtime.
   */
  private link(args: readonly string[]): void {
    const { stderr } = this.tools.run('wasm-ld', [...this.flags, ...args], this.folder);
    const mismatches = [...stderr.matchAll(/warning: (function signature mismatch: (\S+).*(?:\n>>> .*)*)/g)];
    const wrong = mismatches.find(([, text, name]) => !(this.isOwn(name) && / runtime\.o/.test(text)));
    if (wrong) throw new BuildError(`wasm-ld: error: ${wrong[1]}`);
  }
}

export interface Linked {
  /** The helpers of the handout that were needed. */
  readonly helpers: readonly string[];
  /** False if the allocator mentions a function that nothing defines. */
  readonly isComplete: boolean;
  /** Names the files that define functions which the build lacks. */
  readonly sourceAdvice?: string;
}

/** Adds the handout's helpers that define what the linker misses, until they define no more of it. */
export function link(
  { settings, tools, folder }: Workspace,
  compiler: Compiler,
  first: readonly string[],
): Linked {
  const { entries, definitions } = compiler.dialect;
  const defined = definitions.map(({ name }) => name);
  const linker = new Linker(tools, folder, settings.pointerBits, (name) => defined.includes(name));
  const [objects, helpers] = [[...first], [] as string[]];
  let missing = linker.tryToLink(objects);
  const isMissing = (name: string): boolean => missing.some((linked) => isSameName(linked, name));
  const isNeeded = (file: string): boolean =>
    !helpers.includes(file) && namesDefinedIn(readTextIfAny(file) ?? '').some(isMissing);
  while (missing.length > 0) {
    const helper = settings.helpers.find(isNeeded);
    if (!helper) break;
    helpers.push(helper);
    objects.push(compiler.compileOther(helper));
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
      [`cannot link ${settings.path}: undefined symbol: ${name}`, sourceAdvice ?? []].flat().join('. '),
    );
  const entry = Object.values(entries).find((one) => one && isMissing(one.name));
  if (entry) throw refusal(entry.name);
  try {
    linker.linkWithout(objects, missing);
  } catch (error) {
    const [variable] = undefinedIn(String(error));
    throw variable && sourceAdvice ? refusal(variable) : error;
  }
  return { helpers, isComplete: false, sourceAdvice };
}
