import { type AllocatorSpec, loadDriver } from './contract.js';

export async function loadKind(_: AllocatorSpec): Promise<{ load: typeof loadDriver }> {
  return { load: loadDriver };
}
