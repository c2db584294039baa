// Describes what each thread waits for, when a schedule cannot continue.

import type { DebugInfo } from '../../allocators/contract.js';
import { formatNs } from '../../util/units.js';
import { operationText } from '../sequences/operations.js';
import { type Event, type ExecutionState, Mode, Word } from './execution-state.js';
import type { ScheduleFault } from './messages.js';
import { prerequisitesOf, type Schedule } from './schedule.js';
import { addressText } from './thread/places.js';

function threadsInCalls({ mode, operation, done }: ExecutionState, schedule: Schedule): number[] {
  const prerequisites = prerequisitesOf(schedule.operations);
  return Array.from({ length: schedule.threads }, (_, thread) => thread).filter(
    (thread) => mode[thread] !== Mode.done && prerequisites[operation[thread]].every((other) => done[other]),
  );
}

function lastAtomic(events: readonly Event[], operation: number): Event | undefined {
  return events.findLast((event) => event.operation === operation && event.kind === 'atomic');
}

function describeWait(
  thread: number,
  state: ExecutionState,
  { operations }: Schedule,
  events: readonly Event[],
  debugInfo: DebugInfo,
): string {
  const operation = state.operation[thread];
  const last = lastAtomic(events, operation);
  const who = `thread ${thread}, in ${operationText(operations[operation])}${last?.source ? ` at ${last.source}` : ''},`;
  if (state.mode[thread] !== Mode.asleep) return `${who} spins${last ? ` on ${last.text}` : ''}`;
  const address = state.sleepsOn[thread];
  const write = events.findLast(({ wrote }) => wrote === address);
  const writer = write ? `, last written by thread ${operations[write.operation].thread}` : '';
  const change = state.missed[thread] ? ', which has changed since' : '';
  return `${who} waits on ${addressText(address, debugInfo)}${change}${writer}`;
}

export function stuckFault(
  livelock: boolean,
  state: ExecutionState,
  schedule: Schedule,
  debugInfo: DebugInfo,
): ScheduleFault {
  const events = state.events();
  const threads = threadsInCalls(state, schedule);
  const waits = threads.map((thread) => describeWait(thread, state, schedule, events, debugInfo)).join('; ');
  if (livelock) {
    const message = `the threads keep running, but no call returns: ${waits}`;
    return { kind: 'livelock', thread: threads[0], message };
  }
  const unnotified = threads.find((thread) => state.missed[thread]);
  return unnotified === undefined
    ? { kind: 'deadlock', thread: threads[0], message: `no thread can run: ${waits}` }
    : {
        kind: 'lost-wakeup',
        thread: unnotified,
        message: `a thread was not woken, and no thread is left to call notify: ${waits}`,
      };
}

export function hangFault(state: ExecutionState, schedule: Schedule, timeoutMs: number): ScheduleFault {
  const thread = state.words[Word.running];
  const operation = state.operation[thread];
  const source = lastAtomic(state.events(), operation)?.source;
  const before =
    state.mode[thread] === Mode.loading ? 'the import' : state.words[Word.heartbeat] === 0 && 'create()';
  const call = before || operationText(schedule.operations[operation]);
  const silence = `neither returned nor called Atomics for ${formatNs(timeoutMs * 1e6)}`;
  const causes =
    'it loops for ever, or it spins on a plain (non-atomic) read, where explore cannot switch threads';
  return {
    kind: 'hang',
    thread,
    message: `${call} ${silence}${source ? ` after ${source}` : ''}: ${causes}`,
  };
}
