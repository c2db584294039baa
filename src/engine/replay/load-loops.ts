// Each call imports a new copy of a replay loop. V8 then optimizes that copy for the one allocator it sees.
import type { Calls } from '../../allocators/contract.js';
import { freshImport } from '../../allocators/fresh-import.js';
import type { PayloadChecker } from '../verify/payloads.js';
import type { CheckedLoop } from './checked-loop.js';
import type { Loop, WorkerContext } from './replayer.js';

export async function loadBareLoop(calls: Calls, context: WorkerContext, extraCalls = calls): Promise<Loop> {
  const copy = await freshImport<typeof import('./bare-loop.js')>(new URL('./bare-loop.js', import.meta.url));
  return new copy.BareLoop(calls, context, extraCalls);
}

export async function loadCheckedLoop(
  calls: Calls,
  context: WorkerContext,
  checker: PayloadChecker,
): Promise<CheckedLoop> {
  const copy = await freshImport<typeof import('./checked-loop.js')>(
    new URL('./checked-loop.js', import.meta.url),
  );
  return new copy.CheckedLoop(calls, context, checker);
}
