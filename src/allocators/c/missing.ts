// The functions that an allocator mentions and nothing defines. Each stops the run when it is called.
import { InputError } from '../../util/input-error.js';
import { ByteReader } from './byte-reader.js';
import { framesOf, frameText } from './debug/frames.js';
import { HOST_FUNCTIONS } from './host.js';
import { type Program, Wasm, type WasmModule } from './wasm.js';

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

export function missingFunctions(program: Program): Record<string, () => never> {
  const imports = Wasm.Module.imports(program.module).filter(({ kind }) => kind === 'function');
  const refusals = imports.map(({ name }, index) => {
    const refuse = (): never => {
      const caller = framesOf(program, new Error().stack).find((frame) => frame.name !== name);
      const advice = program.sourceAdvice ?? 'Define it in a file of your own, and add that with --source';
      const what = `${caller ? frameText(caller) : 'the allocator'} called ${storedName(program.module, index) ?? name}`;
      throw new InputError(`${what}, which neither its files nor the tester's library define. ${advice}`);
    };
    return [name, refuse] as const;
  });
  return Object.fromEntries(refusals.filter(([name]) => !HOST_FUNCTIONS.includes(name)));
}
