import type { GateOptions } from './options.js';
import type { GateResult } from './result.js';

/**
 * Measures an allocator, and stores the results or compares them with a baseline or another allocator. A
 * regression gives a result with `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runGate(options: GateOptions): Promise<GateResult> {
  // Imported here, so that the other commands do not have to load the schema library.
  const { gate } = await import('./run.js');
  return gate(options);
}
