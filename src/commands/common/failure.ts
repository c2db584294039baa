import type { Evidence, Failure } from '../../engine/result.js';
import { type Colors, printable, wrap } from '../../report/text.js';
import { formatAddress } from '../../util/units.js';

/** Where a failure was seen, as plain text. */
export function placeOf({ pass, thread, trace, line }: Failure): string {
  return [
    ...(thread === null ? [] : [`thread ${thread}`]),
    ...(trace === null ? [] : [`${trace}:${line}`]),
    `in the ${pass} pass`,
  ].join(', ');
}

export function evidenceOf({ address, expected, found }: Evidence): string[] {
  return [
    ...(address === undefined ? [] : [`address   ${formatAddress(address)}`]),
    ...(expected === undefined ? [] : [`expected  ${expected}`, `found     ${found}`]),
  ];
}

/** A failure with its evidence, under a heading that ends in `place`. */
export function failureLines(
  failure: Evidence & { readonly kind: string; readonly message: string },
  place: string,
  colors: Colors,
): string[] {
  const { kind, message, stack } = failure;
  const lines = [
    `${colors.red(colors.bold(kind))}  ${printable(place)}`,
    ...wrap(printable(message), '  '),
    ...evidenceOf(failure).map((line) => `  ${line}`),
  ];
  return [...lines, ...(stack?.split('\n') ?? []).map((frame) => colors.dim(`    ${printable(frame)}`))];
}
