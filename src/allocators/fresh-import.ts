let copies = 0;

/**
 * Imports a new copy of a module, with its own variables and its own JIT state. Code that has called one
 * allocator is slower when it calls another, so such code is imported again for each heap.
 */
export function freshImport<Module>(url: string | URL): Promise<Module> {
  return import(`${url}?copy=${++copies}`);
}
