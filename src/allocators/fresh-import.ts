let copies = 0;

/**
 * Imports a new copy of a module, with variables and JIT feedback of its own. A call site that has seen
 * one allocator is slower for the next, so code that calls an allocator is loaded anew for each heap.
 */
export function freshImport<Module>(url: string | URL): Promise<Module> {
  return import(`${url}?copy=${++copies}`);
}
