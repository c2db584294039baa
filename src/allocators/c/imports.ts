// The functions that a compiled allocator imports. runtime.h declares them.

import { InputError } from '../../util/input-error.js';
import { formatAddress } from '../../util/units.js';
import type { FailureKind } from '../fault.js';
import { Wasm, type WasmFunctions, type WasmModule } from '../wasm.js';
import { ByteReader } from './binary.js';
import { framesOf, frameText } from './debug/frames.js';
import { instrumentationImports } from './instrumentation.js';
import { format, stringAt } from './printf.js';
import type { Program } from './program.js';

/** The size of the guard in memory.c. The stack ends there. */
const GUARD_BYTES = 4096;
const OUTPUT_KEPT = 400;

const { sqrt, cbrt, ceil, floor, trunc, exp, log, log2, log10, pow } = Math;
type NumberFunctions = Record<string, (...args: number[]) => unknown>;

const DOUBLE_MATH: NumberFunctions = {
  ...{ sqrt, cbrt, ceil, floor, trunc, exp, log, log2, log10, pow },
  ...{ fabs: Math.abs, fmin: Math.min, fmax: Math.max },
  round: (x) => Math.sign(x) * Math.round(Math.abs(x)),
  exp2: (x) => 2 ** x,
  fmod: (x, y) => x % y,
  ldexp: (x, exponent) => x * 2 ** exponent,
};
const MATH: NumberFunctions = Object.fromEntries(
  Object.entries(DOUBLE_MATH).flatMap(([name, body]) => [name, `${name}f`].map((it) => [it, body])),
);

/** Thrown to stop the C code. In a report, the message follows the name of the call. */
export class Stop extends Error {
  constructor(
    readonly kind: FailureKind,
    message: string,
    readonly address?: number,
  ) {
    super(message);
  }
}

/**
 * Writes to stderr. Control characters other than newline and tab are escaped, so they cannot affect the
 * terminal.
 */
export function toStderr(text: string): void {
  const spell = (character: string): string => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  process.stderr.write(text.replace(/(?![\n\t])[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, spell));
}

export class ImportedFunctions {
  /** The end of what was printed, for a failure's message. */
  recentOutput = '';
  /** The error that is ending the current call. C++ runs destructors on the way out, and they may fail too. */
  stoppedBy: unknown;
  /** For a build that counts its work: a stack trace from each basic block that has run. Block 1 comes first. */
  readonly blockStacks: (string | undefined)[] = [];

  constructor(
    private readonly memory: Buffer,
    private readonly show: (text: string) => void,
    private readonly pointerBits: 32 | 64,
  ) {}

  /** `more` are supplied too. A 64-bit program passes its pointers and sizes as BigInts. */
  functions(more: NumberFunctions = {}): WasmFunctions {
    const converting = Object.entries({ ...this.numberFunctions(), ...more }).map(([name, body]) => [
      name,
      (...args: (number | bigint)[]) => {
        try {
          return body(...args.map(Number));
        } catch (error) {
          this.stoppedBy ??= error;
          throw error;
        }
      },
    ]);
    return {
      ...MATH,
      ...Object.fromEntries(converting),
      ...instrumentationImports(this.memory.buffer as SharedArrayBuffer),
    };
  }

  private numberFunctions(): NumberFunctions {
    const { memory, pointerBits } = this;
    const text = (address: number): string => Buffer.from(stringAt(memory, address), 'latin1').toString();
    return {
      hs_clock_ns: (isCalendar) => (isCalendar ? Date.now() * 1e6 : Number(process.hrtime.bigint())),
      hs_write: (from, length) => this.print(memory.toString('latin1', from >>> 0, (from >>> 0) + length)),
      hs_print: (template, list) => this.print(format(memory, template, list, pointerBits)),
      hs_format(to, room, template, list): number {
        const result = format(memory, template, list, pointerBits);
        if (room !== 0) memory.write(`${result.slice(0, (room >>> 0) - 1)}\0`, to >>> 0, 'latin1');
        return result.length;
      },
      hs_number_block: () => this.blockStacks.push(new Error().stack),
      hs_exit(status): never {
        throw new Stop('thread-exit', `called exit(${status})`);
      },
      hs_abort(): never {
        throw new Stop('exception', 'called abort()');
      },
      hs_assert_failed(condition, file, line, caller): never {
        const place = `${text(file).replace(/^(\.[/\\])+/, '')}:${line}`;
        // glibc passes the caller's whole signature.
        const name = /[^\s*&(]+(?=\(|$)/.exec(text(caller))?.[0];
        throw new Stop('exception', `failed assert(${text(condition)}) in ${name}, at ${place}`);
      },
      hs_uncaught(type): never {
        throw new Stop(
          'exception',
          `threw ${text(type)
            .replace(/^St\d+/, 'std::')
            .replace(/^\d+/, '')}`,
        );
      },
      hs_null_written(address): never {
        const cause =
          address < GUARD_BYTES / 2 ? 'through a null pointer' : 'by a stack overflow or a null pointer';
        throw new Stop('exception', `wrote to address ${formatAddress(address)}, ${cause}`, address);
      },
      hs_past_globals(value): never {
        const address = value >>> 0;
        const text = `wrote to ${formatAddress(address)}, just past its last global variable: is an array's index too large?`;
        throw new Stop('out-of-bounds', text, address);
      },
      hs_outside_region(...values): never {
        const [byte, start, end] = values.map((value) => value >>> 0);
        const side = byte < start ? 'before the start' : 'past the end';
        const region = `${formatAddress(start)} to ${formatAddress(end)}`;
        throw new Stop('out-of-bounds', `used ${formatAddress(byte)}, ${side} of the region ${region}`, byte);
      },
      hs_outside_heap(...values): never {
        const [block, size, start, end] = values.map((value) =>
          value < 0 ? value + 2 ** pointerBits : value,
        );
        const heap = `what mem_sbrk or sbrk gave out, ${formatAddress(start)} to ${formatAddress(end)}, or a mapping`;
        throw new Stop(
          'out-of-bounds',
          `returned ${size} bytes at ${formatAddress(block)}, not within ${heap}`,
          block,
        );
      },
    };
  }

  private print(bytes: string): number {
    const text = Buffer.from(bytes, 'latin1').toString();
    this.recentOutput = (this.recentOutput + text).slice(-OUTPUT_KEPT);
    this.show(text);
    return bytes.length;
  }
}

export const SUPPLIED_FUNCTIONS: readonly string[] = [
  ...Object.keys(new ImportedFunctions(Buffer.from(new ArrayBuffer(0)), toStderr, 32).functions()),
  // Machine supplies this one.
  'hs_call_back',
];

const FUNCTION_NAMES = 1;

/** The name that the linker has stored for a function. For C++ it is readable, unlike the name of the import. */
function storedName(module: WasmModule, index: number): string | undefined {
  const reader = new ByteReader(
    Buffer.from(Wasm.Module.customSections(module, 'name')[0] ?? new ArrayBuffer(0)),
  );
  while (!reader.isDone && reader.fixed() !== FUNCTION_NAMES) reader.skip(reader.varying());
  if (reader.isDone) return undefined;
  const [, count] = [reader.varying(), reader.varying()];
  const names = Array.from({ length: count }, () => [reader.varying(), reader.name()] as const);
  return new Map(names).get(index);
}

/** The functions that an allocator mentions and nothing defines. Each stops the run when it is called. */
export function missingFunctions(program: Program): Record<string, () => never> {
  const imports = Wasm.Module.imports(program.module).filter(({ kind }) => kind === 'function');
  const refusals = imports.map(({ name }, index) => {
    const refuse = (): never => {
      const caller = framesOf(program, new Error().stack).find((frame) => frame.name !== name);
      const advice =
        program.sourceAdvice ??
        'Define it in a file of your own, and add that with --source. If it is a function of the C library, use --native (Linux)';
      const what = `${caller ? frameText(caller) : 'the allocator'} called ${storedName(program.module, index) ?? name}`;
      throw new InputError(`${what}, which neither its files nor the tester's library define. ${advice}`);
    };
    return [name, refuse] as const;
  });
  return Object.fromEntries(refusals.filter(([name]) => !SUPPLIED_FUNCTIONS.includes(name)));
}
