// From the events of a failing schedule to the failure that the user reads.

import type { Event } from './execution-state.js';
import type { Finding } from './messages.js';
import { blockOperations, operationText, type Plan, switchCount } from './plan.js';
import type { ExploreFailure, ExploreStep, ScheduleSize } from './result.js';
import type { Catch } from './search.js';

/** The events in stretches, each of one operation with no other in between. */
function stretchesOf(events: readonly Event[]): Event[][] {
  const stretches: Event[][] = [];
  for (const event of events) {
    const last = stretches.at(-1);
    if (last?.[0].operation === event.operation) last.push(event);
    else stretches.push([event]);
  }
  return stretches;
}

function actionOf({ kind, text }: Event): string {
  if (kind === 'end') return text === '' ? 'returns' : `returns ${text}`;
  return kind === 'begin' ? 'begins' : text;
}

/**
 * A call that ran undisturbed is one row. One that was interrupted shows its atomics, a loop's only once,
 * its plain writes, and the plain reads on either side of a switch.
 */
function stepsOf(events: readonly Event[], { operations }: Plan): ExploreStep[] {
  const stretches = stretchesOf(events);
  const shown = stretches.flatMap((stretch, at) => {
    const last = stretch[stretch.length - 1];
    if (stretch[0].kind === 'begin' && last.kind === 'end') {
      const isRoutine = operations[last.operation].block === undefined && at < stretches.length - 1;
      const source = stretch.findLast(({ wrote }) => wrote !== undefined)?.source;
      return isRoutine ? [] : [{ ...last, source }];
    }
    const told = stretch.length > 1 ? stretch.filter(({ kind }) => kind !== 'begin') : stretch;
    return told.filter(
      (it) => it.kind !== 'plain' || it.wrote !== undefined || it === stretch[0] || it === last,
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

function sizeOf(plan: Plan): ScheduleSize {
  return { threads: plan.threads, operations: blockOperations(plan), switches: switchCount(plan) };
}

export function failureOf({ found, outcome, repeatable }: Catch): ExploreFailure {
  const { finding, operation, script, events } = outcome;
  return {
    ...(finding as Finding),
    trace: operation?.trace ?? null,
    line: operation?.line ?? null,
    repeatable,
    original: sizeOf(found),
    shrunk: sizeOf(script),
    steps: stepsOf(events, script),
  };
}
