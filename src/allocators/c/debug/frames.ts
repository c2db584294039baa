import type { DebugInfo } from '../../contract.js';
import type { Program } from '../program.js';
import { sourceAt } from './line-table.js';
import { variableAt } from './variables.js';

const FRAME = /at (?:[\w.-]*\.)?(.+) \(wasm:.*:(0x[\da-f]+)\)/g;
const RUNTIME_FRAME = /^(hs_|__tsan_|__assert_fail|__gthread|([^(<]* )?(std|__gnu_cxx)::)/;

export interface Frame {
  readonly name: string;
  /** Such as `mm.c:12`. Undefined for a function of the C library. */
  readonly source?: string;
}

/** The C functions in a JavaScript stack trace, innermost first, without the tester's own and libstdc++'s. */
export function framesOf(program: Program, stack = ''): Frame[] {
  return [...stack.matchAll(FRAME)]
    .filter(([, name]) => !RUNTIME_FRAME.test(name))
    .map(([, name, offset]) => ({
      name: name.replace(/(?<=\w)\([^()]*\)( const)?$/, ''),
      source: sourceAt(program, Number(offset)),
    }));
}

export function frameText({ name, source }: Frame): string {
  return source ? `${name} (${source})` : name;
}

export function debugInfoOf(program: Program): DebugInfo {
  return {
    variableAt: (address) => variableAt(program, address),
    linesIn: (stack) => framesOf(program, stack).flatMap(({ source }) => source ?? []),
  };
}
