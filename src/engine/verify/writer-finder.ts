import { compileProgram } from '../../allocators/c/program.js';
import type { Program } from '../../allocators/c/wasm.js';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { InputError } from '../../util/input-error.js';
import type { Failure } from '../result.js';
import type { Workload } from '../workload/workload.js';
import { type SingleThreadOptions, TraceChecker } from './trace-checker.js';

/** Finds the line of C that wrote into a live block. It replays the failing trace on one thread, with an instrumented build. */
export class WriterFinder {
  private instrumented: Program | undefined;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly options: SingleThreadOptions,
  ) {}

  /** Returns the failure as it is, unless it is a corruption by C code that happens again on one thread. */
  async explain(failure: Failure, workload: Workload): Promise<Failure> {
    const traces = workload.traces.filter(({ trace }) => trace.name === failure.trace);
    const program = failure.kind === 'corruption' && traces.length > 0 && this.build();
    if (!program) return failure;
    const alone = { ...workload, traces };
    // The instrumented build has its heap at another address, so one replay is needed to find the byte.
    const watch = (await this.replay(program, alone))?.address;
    const again = watch === undefined ? undefined : await this.replay({ ...program, watch }, alone);
    const writer = again?.stack?.split('\n')[0].replace(/^at /, '');
    if (!again || !writer) return failure;
    const where =
      again.line === failure.line ? ', by' : `; when this trace runs alone, a block is overwritten by`;
    return { ...failure, message: `${failure.message}${where} ${writer}`, stack: again.stack };
  }

  private build(): Program | undefined {
    const settings = this.allocator.program?.settings;
    try {
      this.instrumented ??= settings && compileProgram({ ...settings, instrumented: true }, 1);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
    return this.instrumented && { ...this.instrumented, quiet: true, withoutChecker: true };
  }

  private async replay(program: Program, workload: Workload): Promise<Failure | undefined> {
    const runner = new TraceChecker({ ...this.allocator, program }, this.options);
    const checked = await runner.check(workload).finally(() => runner.stop());
    return !checked.valid && checked.failure.kind === 'corruption' ? checked.failure : undefined;
  }
}
