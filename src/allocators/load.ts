import type { AllocatorKind, AllocatorSpec } from './contract.js';

/** Like `kindOf` in the registry, for a worker. It imports only this one kind, so that the worker starts quickly. */
export async function loadKind({ name, program }: AllocatorSpec): Promise<AllocatorKind> {
  if (name === 'shared') return (await import('./shared.js')).sharedKind;
  if (program) return (await import('./c/kind.js')).programKind;
  if (name === 'module') return (await import('./user-module.js')).userModuleKind;
  return (await import('./textbook/kinds.js')).TEXTBOOK_KINDS[name];
}
