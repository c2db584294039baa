import type { Calls } from '../../allocators/contract.js';
import { freshImport } from '../../allocators/fresh-import.js';

/**
 * V8 optimizes a loop for the allocator that it calls, and runs it more slowly once it has seen a second one. So
 * each `malloc` function gets its own copy of the loop's module. Heaps that share their code share that copy.
 */
function copiesOf<Module>(file: string): (calls: Calls) => Promise<Module> {
  const copies = new WeakMap<Calls['malloc'], Promise<Module>>();
  return ({ malloc }) => {
    const copy = copies.get(malloc) ?? freshImport<Module>(new URL(file, import.meta.url));
    copies.set(malloc, copy);
    return copy;
  };
}

export const importBareLoop = copiesOf<typeof import('./bare-loop.js')>('./bare-loop.js');
export const importCheckedLoop = copiesOf<typeof import('./checked-loop.js')>('./checked-loop.js');
