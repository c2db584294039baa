// The imports of an instrumented build. See runtime/instrument.c.
import type { AccessListener } from '../contract.js';
import type { WasmFunctions } from '../wasm.js';

/** In the order of the enum in instrument.c. */
const METHODS = [
  'load',
  'store',
  'add',
  'sub',
  'and',
  'or',
  'xor',
  'exchange',
  'compareExchange',
  'wait',
  'notify',
] as const;

/** In the order of the numbers that WebAssembly's own wait returns. */
const WAIT_RESULTS: readonly unknown[] = ['ok', 'not-equal', 'timed-out'];

type AtomicMethod = (view: unknown, index: number, ...values: unknown[]) => unknown;

let listener: AccessListener | undefined;

/** Calls `next` before each plain (non-atomic) access of any instrumented program in this thread. */
export function listenToAccesses(next: AccessListener | undefined): void {
  listener = next;
}

/** Atomics go through JavaScript's `Atomics`, where the scheduler of `explore` sees them as it does for a module. */
export function instrumentationImports(buffer: SharedArrayBuffer): WasmFunctions {
  const views = {
    1: new Uint8Array(buffer),
    2: new Uint16Array(buffer),
    4: new Int32Array(buffer),
    8: new BigInt64Array(buffer),
  };
  return {
    hs_access: (address: number, isWrite: number) => listener?.(address >>> 0, isWrite !== 0),
    hs_atomic(
      code: number,
      address: number,
      bytes: keyof typeof views,
      first: bigint,
      second: bigint,
    ): bigint {
      const name = METHODS[code];
      const method = (...values: unknown[]): unknown =>
        (Atomics[name] as AtomicMethod)(views[bytes], (address >>> 0) / bytes, ...values);
      if (name === 'wait')
        return BigInt(
          WAIT_RESULTS.indexOf(method(Number(first), second < 0 ? undefined : Number(second) / 1e6)),
        );
      const operands = [first, second].slice(0, name === 'load' ? 0 : name === 'compareExchange' ? 2 : 1);
      return BigInt(
        method(...operands.map((value) => (bytes === 8 ? value : Number(BigInt.asIntN(32, value))))) as
          | number
          | bigint,
      );
    },
  };
}
