// Each call imports a new copy of a replay loop. V8 then optimizes that copy for the one allocator it sees.
import type { Calls } from '../../allocators/contract.js';
import { freshImport } from '../../allocators/fresh-import.js';
import type { PayloadChecker } from '../verify/payloads.js';
import type { CheckedLoop } from './checked-loop.js';
import type { Loop, WorkerContext } from './replayer.js';

type CheckedModule = typeof import('./checked-loop.js');

/** The copy that this thread imported last, and the allocator that it was optimized for. */
let latest: { readonly allocator: string; readonly copy: CheckedModule } | undefined;

export async function loadBareLoop(calls: Calls, context: WorkerContext): Promise<Loop> {
  const copy = await freshImport<typeof import('./bare-loop.js')>(new URL('./bare-loop.js', import.meta.url));
  return new copy.BareLoop(calls, context);
}

/** Without a checker, the loop only times the calls. It then reuses the code that the checked pass has warmed up. */
export async function loadCheckedLoop(
  calls: Calls,
  context: WorkerContext,
  checker?: PayloadChecker,
): Promise<CheckedLoop> {
  const allocator = JSON.stringify(context.task.allocator);
  if (checker || latest?.allocator !== allocator) {
    latest = {
      allocator,
      copy: await freshImport<CheckedModule>(new URL('./checked-loop.js', import.meta.url)),
    };
  }
  return new latest.copy.CheckedLoop(calls, context, checker);
}
