import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MiB } from '../../../util/units.js';
import { HOST_FUNCTIONS } from '../host.js';
import { BuildError, type Toolchain } from './toolchain.js';
import { FIRST_WITH_WIDE_TABLE } from './wasm64.js';

const LINK_FLAGS = [
  ...['--no-entry', '--import-memory', '--shared-memory', `--max-memory=${2 ** 32}`],
  ...['--export=__stack_pointer', '--export-table', '--error-limit=0'],
  // The stack then overflows towards address 0, and not into the globals.
  ...['--stack-first', '-z', `stack-size=${MiB}`],
];

/** The names that a linker's message says are undefined. */
export function undefinedIn(message: string): string[] {
  return [...new Set([...message.matchAll(/undefined symbol: (.+)/g)].map(([, name]) => name))];
}

/** Links objects in `folder` to mm.wasm. */
export class Linker {
  private readonly flags: readonly string[];

  constructor(
    private readonly tools: Toolchain,
    private readonly folder: string,
    pointerBits: 32 | 64,
    /** Whether the allocator defines this function. */
    private readonly isOwn: (name: string) => boolean,
  ) {
    writeFileSync(join(folder, 'imports.txt'), HOST_FUNCTIONS.join('\n'));
    // Only a wide table needs the relocations, and lld 14 can crash while it writes them.
    const relocations = tools.version >= FIRST_WITH_WIDE_TABLE ? ['--emit-relocs'] : [];
    const width = pointerBits === 64 ? ['-mwasm64', ...relocations] : [];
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
