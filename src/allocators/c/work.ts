// Reads the counts of a build that counts its work. See runtime/count.c.

import type { FunctionWork } from '../contract.js';
import { framesOf } from './debug/frames.js';
import type { Machine } from './machine.js';
import type { Program } from './wasm.js';

/** A function's line is the first of its lines that has run. */
export function readWork(program: Program, { host, exports }: Machine): FunctionWork[] {
  const functions = new Map<string, FunctionWork>();
  for (const [index, stack] of host.blockStacks.entries()) {
    const work = exports.hs_block_work?.(index + 1) ?? 0;
    // A block of the tester's own entry.c has no frame left.
    const [frame] =
      work > 0 ? framesOf(program, stack?.split('__sanitizer_cov_trace_pc_guard')[1].split('\n')[1]) : [];
    if (!frame) continue;
    const [, file = '', line = Infinity] = /(.*):(\d+)$/.exec(frame.source ?? '') ?? [];
    const known = functions.get(frame.name);
    const isFirst = !known || Number(line) < known.line;
    const place = isFirst ? { file, line: Number(line) } : known;
    functions.set(frame.name, { ...place, name: frame.name, work: work + (known?.work ?? 0) });
  }
  return [...functions.values()];
}
