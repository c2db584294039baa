// Some handouts map the heap at 0x800000000, and solutions rely on that: they store the low 32 bits of a pointer.
// No WebAssembly memory is that large. So such a solution gets pointers that begin there, and before each access
// its code turns the pointer into the real address. This adds that step to a file of LLVM's textual IR.

const ACCESS = /^(\s+(?:\S+ = )?(load|store|atomicrmw|cmpxchg) )(.*)$/;
const CALL = /^(\s+.*?\bcall .*?[@%]([\w.$]+)\()(.*)$/;
/** The built-in functions that take addresses. Any other function gets the pointer. */
const INTRINSIC = /^llvm\.(mem(cpy|move|set)|wasm\.memory\.atomic)/;
/** The words before a pointer's type, its type, its attributes, and its value. */
const POINTER =
  /^((?:(?:volatile|weak|xchg|add|sub|n?and|x?or|u?max|u?min) )*)(ptr|.*?\*) ((?:(?:no\w+|\w+only|align \d+|(?:byval|dereferenceable\w*)\(.*?\)) )*)(%[\w.]+|inttoptr \(.*?\))( .*)?$/;

/** Splits at the commas that are outside brackets, up to an unmatched `)`. Returns the parts, and the rest. */
function operandsOf(text: string): [string[], string] {
  const operands: string[] = [];
  let [depth, start, at] = [0, 0, 0];
  for (; at < text.length; at++) {
    if ('([{<'.includes(text[at])) depth++;
    if (')]}>'.includes(text[at]) && --depth < 0) break;
    if (text[at] !== ',' || depth > 0) continue;
    operands.push(text.slice(start, at));
    start = at + 2;
  }
  return [[...operands, text.slice(start, at)], text.slice(at)];
}

/** The heap really starts at the first 64 KiB boundary after the globals. runtime.h does the same sum. */
function translation(ir: string, heapPointer: number): string {
  const type = /\bptr [%@]/.test(ir) ? 'ptr' : 'i8*';
  return `${/^@__heap_base =/m.test(ir) ? '' : '@__heap_base = external global i8'}
define internal i64 @hs.address(i64 %pointer) alwaysinline {
  %base = ptrtoint ${type} @__heap_base to i64
  %above = add i64 %base, 65535
  %start = and i64 %above, -65536
  %shift = sub i64 ${heapPointer}, %start
  %in_heap = sub i64 %pointer, %shift
  %is_high = icmp uge i64 %pointer, ${heapPointer}
  %address = select i1 %is_high, i64 %in_heap, i64 %pointer
  ret i64 %address
}
`;
}

/** `heapPointer` is where the heap seems to start. */
export function withHighHeap(ir: string, heapPointer: number): string {
  let count = 0;
  const rewrite = (
    start: string,
    text: string,
    isAddress: (operand: string, at: number) => boolean,
  ): string => {
    const steps: string[] = [];
    const [operands, rest] = operandsOf(text);
    const changed = operands.map((operand, at) => {
      // A global variable does not match, and needs no change.
      const [, words, type, attributes, value, after = ''] =
        (isAddress(operand, at) && POINTER.exec(operand)) || [];
      if (!value) return operand;
      const name = `%hs.${count++}`;
      steps.push(
        `  ${name}.pointer = ptrtoint ${type} ${value} to i64`,
        `  ${name}.address = call i64 @hs.address(i64 ${name}.pointer)`,
        `  ${name} = inttoptr i64 ${name}.address to ${type}`,
      );
      return `${words}${type} ${attributes}${name}${after}`;
    });
    return [...steps, start + changed.join(', ') + rest].join('\n');
  };
  const lines = ir.split('\n').map((line) => {
    const [, start, kind, operands] = ACCESS.exec(line) ?? [];
    if (kind)
      return rewrite(start, operands, (_, at) => at === (kind === 'load' || kind === 'store' ? 1 : 0));
    const [, head, callee, list] = CALL.exec(line) ?? [];
    // The caller copies a structure that is passed by value.
    return callee
      ? rewrite(head, list, (operand) => INTRINSIC.test(callee) || operand.includes('byval('))
      : line;
  });
  // The optimizer runs again, and must not turn a call such as memset into an access that is not translated.
  const changed = lines.join('\n').replace(/^attributes #\d+ = \{/gm, '$& "no-builtins"');
  return `${changed}\n${translation(ir, heapPointer)}`;
}
