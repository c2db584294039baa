import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import type { Failure } from '../result.js';
import type { Workload } from '../workload/workload.js';
import { type SingleThreadOptions, TraceChecker } from './trace-checker.js';

/** Finds the line that wrote into a live block. It replays the failing trace on one thread, with an instrumented build. */
export class WriterFinder {
  private watchable: AllocatorSpec | undefined;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly options: SingleThreadOptions,
  ) {}

  /** Returns the failure as it is, unless it is a corruption that the backend can watch, and that happens again on one thread. */
  async explain(failure: Failure, workload: Workload): Promise<Failure> {
    const traces = workload.traces.filter(({ trace }) => trace.name === failure.trace);
    if (failure.kind !== 'corruption' || traces.length === 0) return failure;
    this.watchable ??= backendOf(this.allocator).watchable?.();
    const { watchable } = this;
    if (!watchable) return failure;
    const alone = { ...workload, traces };
    // The instrumented build has its heap at another address, so one replay is needed to find the byte.
    const watch = (await this.replay(watchable, alone))?.address;
    const again = watch === undefined ? undefined : await this.replay({ ...watchable, watch }, alone);
    const writer = again?.stack?.split('\n')[0].replace(/^at /, '');
    if (!again || !writer) return failure;
    const where =
      again.line === failure.line ? ', by' : `; when this trace runs alone, a block is overwritten by`;
    return { ...failure, message: `${failure.message}${where} ${writer}`, stack: again.stack };
  }

  private async replay(allocator: AllocatorSpec, workload: Workload): Promise<Failure | undefined> {
    const runner = new TraceChecker(allocator, this.options);
    const checked = await runner.check(workload).finally(() => runner.stop());
    return !checked.valid && checked.failure.kind === 'corruption' ? checked.failure : undefined;
  }
}
