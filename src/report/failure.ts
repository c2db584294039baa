import type { Failure } from '../replay/result.js';
import { formatAddress } from '../units.js';
import { type Colors, printable, wrap } from './text.js';

/** A failure with its evidence, under a heading that ends in `place`. */
export function failureLines(failure: Failure, place: string, colors: Colors): string[] {
  const { kind, message, address, expected, found, stack } = failure;
  const lines = [`${colors.red(colors.bold(kind))}  ${place}`, ...wrap(printable(message), '  ')];
  if (address !== undefined) lines.push(`  address   ${formatAddress(address)}`);
  if (expected !== undefined) lines.push(`  expected  ${expected}`, `  found     ${found}`);
  return [...lines, ...(stack?.split('\n') ?? []).map((frame) => colors.dim(`    ${printable(frame)}`))];
}
