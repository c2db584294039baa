// Says who waits on what, when a schedule cannot go on.
import { formatNs } from '../../util/units.js';
import { type Event, type ExecutionState, Mode, Word } from './execution-state.js';
import type { Finding } from './messages.js';
import { addressText } from './places.js';
import { operationText, type Plan, prerequisitesOf } from './plan.js';

function threadsInCalls({ mode, operation, done }: ExecutionState, plan: Plan): number[] {
  const prerequisites = prerequisitesOf(plan.operations);
  return Array.from({ length: plan.threads }, (_, thread) => thread).filter(
    (thread) => mode[thread] !== Mode.done && prerequisites[operation[thread]].every((other) => done[other]),
  );
}

function lastAtomic(events: readonly Event[], operation: number): Event | undefined {
  return events.findLast((event) => event.operation === operation && event.kind === 'atomic');
}

function plightOf(
  thread: number,
  stage: ExecutionState,
  { operations }: Plan,
  events: readonly Event[],
): string {
  const operation = stage.operation[thread];
  const last = lastAtomic(events, operation);
  const who = `thread ${thread}, in ${operationText(operations[operation])}${last?.source ? ` at ${last.source}` : ''},`;
  if (stage.mode[thread] !== Mode.asleep) return `${who} spins${last ? ` on ${last.text}` : ''}`;
  const address = stage.sleepsOn[thread];
  const write = events.findLast(({ wrote }) => wrote === address);
  const writer = write ? `, last written by thread ${operations[write.operation].thread}` : '';
  const change = stage.missed[thread] ? ', which has changed since' : '';
  return `${who} waits on ${addressText(address)}${change}${writer}`;
}

export function stuckFinding(livelock: boolean, stage: ExecutionState, plan: Plan): Finding {
  const events = stage.events();
  const threads = threadsInCalls(stage, plan);
  const plights = threads.map((thread) => plightOf(thread, stage, plan, events)).join('; ');
  if (livelock) {
    const message = `the threads take turns, but no call ends: ${plights}`;
    return { kind: 'livelock', thread: threads[0], message };
  }
  const forgotten = threads.find((thread) => stage.missed[thread]);
  return forgotten === undefined
    ? { kind: 'deadlock', thread: threads[0], message: `no thread can run: ${plights}` }
    : { kind: 'lost-wakeup', thread: forgotten, message: `no thread is left to notify: ${plights}` };
}

export function hangFinding(stage: ExecutionState, plan: Plan, timeoutMs: number): Finding {
  const thread = stage.words[Word.running];
  const operation = stage.operation[thread];
  const source = lastAtomic(stage.events(), operation)?.source;
  const before =
    stage.mode[thread] === Mode.loading ? 'the import' : stage.words[Word.beats] === 0 && 'create()';
  const call = before || operationText(plan.operations[operation]);
  const silence = `neither returned nor called Atomics for ${formatNs(timeoutMs * 1e6)}`;
  const causes = 'it loops for ever, or spins on a plain read, which gives no other thread a turn';
  return {
    kind: 'hang',
    thread,
    message: `${call} ${silence}${source ? ` after ${source}` : ''}: ${causes}`,
  };
}
