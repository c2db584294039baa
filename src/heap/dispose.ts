/** `Symbol.dispose` where the program's types have it, so that these declarations also compile without it. */
type DisposeKey = SymbolConstructor extends { readonly dispose: infer Key extends symbol } ? Key : never;
export type WithDispose = Record<DisposeKey, () => void>;

// Older engines have no `Symbol.dispose`; transpilers then use this registered symbol.
const dispose: symbol = (Symbol as { dispose?: symbol }).dispose ?? Symbol.for('Symbol.dispose');

export function defineDispose(prototype: object, value: () => void): void {
  Object.defineProperty(prototype, dispose, { value, writable: true });
}
