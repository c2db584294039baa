import { Session } from 'node:inspector/promises';
import { fileURLToPath } from 'node:url';
import type { FunctionWork } from '../../../allocators/contract.js';

const PACKAGE_CODE = new URL('../../../', import.meta.url).href;
/** The rest of this package is the tester. */
const BUILT_IN_ALLOCATORS = ['heap/', 'allocators/textbook/', 'allocators/buddy/'];

function isAllocatorCode(url: string): boolean {
  if (!url.startsWith(PACKAGE_CODE)) return !url.startsWith('node:');
  return BUILT_IN_ALLOCATORS.some((folder) => url.startsWith(PACKAGE_CODE + folder));
}

/** Code that was made by `new Function` has no URL. */
function pathOf(url: string): string {
  return url.startsWith('file:') ? fileURLToPath(url) : url || '(generated code)';
}

/**
 * Counts the JavaScript that runs on this thread, through V8's block coverage. V8 adds counters only to functions
 * that have not run yet, and they stay slower afterwards. So this needs a thread of its own.
 */
export class Coverage {
  private readonly session = new Session();

  async start(): Promise<void> {
    this.session.connect();
    await this.session.post('Profiler.enable');
    await this.session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
  }

  async finish(): Promise<FunctionWork[]> {
    const { session } = this;
    const { result } = await session.post('Profiler.takePreciseCoverage');
    // The debugger gives the source as V8 saw it, so also after TypeScript's types were removed.
    await session.post('Debugger.enable');
    const sources: { url: string; text: string; functions: (typeof result)[number]['functions'] }[] = [];
    for (const { url, scriptId, functions } of result.filter(({ url }) => isAllocatorCode(url))) {
      const { scriptSource } = await session.post('Debugger.getScriptSource', { scriptId });
      sources.push({ url, text: scriptSource, functions });
    }
    // The parser is loaded only now, so that it runs without counters.
    session.disconnect();
    const { functionsOf } = await import('./syntax-nodes.js');
    return sources.flatMap(({ url, text, functions }) => functionsOf(pathOf(url), text, functions));
  }
}
