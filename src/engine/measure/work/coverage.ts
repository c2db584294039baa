import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';
import type { FunctionWork } from '../../../allocators/contract.js';

const PACKAGE_CODE = new URL('../../../', import.meta.url).href;
/** The rest of this package is the tester. */
const BUILT_IN_ALLOCATORS = ['heap/', 'allocators/textbook/', 'allocators/buddy/'];

function isAllocatorCode(url: string): boolean {
  if (!url.startsWith(PACKAGE_CODE)) return !url.startsWith('node:');
  return BUILT_IN_ALLOCATORS.some((folder) => url.startsWith(PACKAGE_CODE + folder));
}

/**
 * Counts the JavaScript that runs on this thread, through V8's block coverage. V8 adds counters only to functions
 * that have not run yet, and they stay slower afterwards. So this needs a thread of its own.
 */
export class Coverage {
  private readonly session = new Session();
  private readonly scripts: Profiler.ScriptCoverage[] = [];

  async start(): Promise<void> {
    this.session.connect();
    await this.session.post('Profiler.enable');
    await this.count();
  }

  /** Collects the counts so far, and goes on from 0. V8 may then miss a small function that it has inlined. */
  async restart(): Promise<void> {
    await this.take();
    await this.count();
  }

  async finish(isFirstMethod: boolean): Promise<FunctionWork[]> {
    const { session } = this;
    await this.take();
    // The debugger gives the source as V8 saw it, so also after TypeScript's types were removed.
    await session.post('Debugger.enable');
    const sources: { url: string; text: string; functions: Profiler.FunctionCoverage[] }[] = [];
    for (const { url, scriptId, functions } of this.scripts) {
      const { scriptSource } = await session.post('Debugger.getScriptSource', { scriptId });
      sources.push({ url, text: scriptSource, functions });
    }
    // The parser is loaded only now, so that it runs without counters.
    session.disconnect();
    const { functionsOf } = await import('./syntax-nodes.js');
    return sources.flatMap(({ url, text, functions }) => functionsOf(url, text, functions, isFirstMethod));
  }

  private async count(): Promise<void> {
    await this.session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
  }

  private async take(): Promise<void> {
    const { result } = await this.session.post('Profiler.takePreciseCoverage');
    for (const script of result.filter(({ url }) => isAllocatorCode(url))) {
      // V8 gives a count of 2^31 or more as a negative number.
      for (const range of script.functions.flatMap(({ ranges }) => ranges)) range.count >>>= 0;
      this.scripts.push(script);
    }
  }
}
