// Turns the event log of a failing schedule into the steps that the report shows.

import type { Event } from '../../engine/scheduler/execution-state.js';
import type { ScheduleFault } from '../../engine/scheduler/messages.js';
import { type Schedule, switchCount } from '../../engine/scheduler/schedule.js';
import type { FoundFailure } from '../../engine/scheduler/search.js';
import { blockOperations, operationText } from '../../engine/sequences/operations.js';
import type { ExploreFailure, ExploreStep, ScheduleSize } from './result.js';

/** Groups consecutive events of the same operation. */
function groupsOf(events: readonly Event[]): Event[][] {
  const groups: Event[][] = [];
  for (const event of events) {
    const last = groups.at(-1);
    if (last?.[0].operation === event.operation) last.push(event);
    else groups.push([event]);
  }
  return groups;
}

function actionOf({ kind, text }: Event): string {
  if (kind === 'end') return text === '' ? 'returns' : `returns ${text}`;
  return kind === 'begin' ? 'begins' : text;
}

/**
 * A call that was not interrupted is one step. An interrupted call shows its `Atomics` calls (those of a loop
 * only once), its plain writes, and the plain reads just before and after a thread switch.
 */
function stepsOf(events: readonly Event[], { operations }: Schedule): ExploreStep[] {
  const groups = groupsOf(events);
  const shown = groups.flatMap((group, at) => {
    const last = group[group.length - 1];
    if (group[0].kind === 'begin' && last.kind === 'end') {
      const isRoutine = operations[last.operation].block === undefined && at < groups.length - 1;
      const source = group.findLast(
        ({ wrote, source }) => wrote !== undefined && source !== undefined,
      )?.source;
      return isRoutine ? [] : [{ ...last, source }];
    }
    const inside = group.length > 1 ? group.filter(({ kind }) => kind !== 'begin') : group;
    return inside.filter(
      (it) => it.kind !== 'plain' || it.wrote !== undefined || it === group[0] || it === last,
    );
  });
  const sinceWrite = new Set<string>();
  return shown.flatMap((event) => {
    const key = `${event.operation} ${event.text} ${event.source}`;
    if (event.wrote !== undefined || event.kind === 'end') sinceWrite.clear();
    else if (sinceWrite.has(key)) return [];
    sinceWrite.add(key);
    const operation = operations[event.operation];
    return {
      thread: operation.thread,
      call: operationText(operation),
      action: actionOf(event),
      source: event.source ?? null,
    };
  });
}

function sizeOf(schedule: Schedule): ScheduleSize {
  return {
    threads: schedule.threads,
    operations: blockOperations(schedule),
    switches: switchCount(schedule),
  };
}

export function failureOf({ found, result, repeatable }: FoundFailure): ExploreFailure {
  const { fault, operation, script, events } = result;
  return {
    ...(fault as ScheduleFault),
    trace: operation?.trace ?? null,
    line: operation?.line ?? null,
    repeatable,
    isRace: repeatable ? script.threads > 1 : null,
    original: sizeOf(found),
    shrunk: sizeOf(script),
    steps: stepsOf(events, script),
  };
}
