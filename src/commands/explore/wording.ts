// What every report of `stress explore` says.

import type { Fact } from '../../report/document.js';
import { formatBytes, formatCount, formatNs, plural } from '../../util/units.js';
import { exactSize, exactTime, quote } from '../common/repeat.js';
import type { ExploreFailure, ExploreResult, ScheduleSize } from './result.js';

export const STEP_HEAD = ['#', 'thread', 'call', 'step', 'source'];
export const BLIND_SPOT =
  'A pass is a sample of the schedules. Reordering by the CPU or the JIT is not modelled, so run stress too.';
export const NOT_REPEATABLE =
  'This allocator does not repeat: the same schedule went another way when it was run again. It depends on something that the seed does not fix, such as crypto, new Date() or a file. So the failure was not shrunk, and may not come back.';

export function exploreSummary({ schedules, failures: [failure], replay }: ExploreResult): string {
  if (replay?.verdict === 'mended') {
    const others = schedules > 1 ? `, nor in ${formatCount(schedules - 1)} more of its workload` : '';
    return `mended: no ${replay.savedKind} in the saved schedule${others}`;
  }
  if (!failure) return `no failure in ${plural(schedules, 'schedule')}`;
  if (!replay) return `${failure.kind} in schedule ${formatCount(schedules)}`;
  if (replay.verdict === 'repeated') return `the saved ${failure.kind} happened again`;
  return schedules === 1
    ? `not mended: the saved schedule now ends in ${failure.kind}, not ${replay.savedKind}`
    : `not mended: the saved schedule passes, but another of its workload ends in ${failure.kind}`;
}

export function exploreSetup({ config, schedules, seconds, failingSeed }: ExploreResult): Fact[] {
  const { allocator, layout, threadCache, heapSize, threads, seed, replay } = config;
  const cache = threadCache === null ? null : `cache ${threadCache ? 'on' : 'off'}`;
  const rate = schedules >= 100 ? `, ${formatCount(Math.round(schedules / seconds))} a second` : '';
  const seeds = `seed ${seed}${failingSeed === null ? '' : `, failing seed ${failingSeed}`}`;
  return [
    ['allocator', [allocator, layout, cache, `${formatBytes(heapSize)} heap`].filter(Boolean).join(', ')],
    replay === null
      ? ['search', `${threads === null ? '2 or 3 threads' : plural(threads, 'thread')}, ${seeds}`]
      : ['replay', replay],
    ['schedules', `${formatCount(schedules)} in ${formatNs(seconds * 1e9)}${rate}`],
  ];
}

export function failurePlace({ thread, trace, line }: ExploreFailure): string {
  return [thread !== null && `thread ${thread}`, trace !== null && `${trace}:${line}`]
    .filter(Boolean)
    .join(', ');
}

function sizeText({ operations, threads, switches }: ScheduleSize): string {
  return `${plural(operations, 'operation')}, ${plural(threads, 'thread')}, ${switches} switch${switches === 1 ? '' : 'es'}`;
}

export function shrinkText({ original, shrunk }: ExploreFailure): string {
  const [before, after] = [original, shrunk].map(sizeText);
  return before === after ? `The schedule has ${after}.` : `Shrunk to ${after}, from ${before}.`;
}

/** A call is named once for each stretch of it. */
export function stepRows({ steps }: ExploreFailure): string[][] {
  return steps.map(({ thread, call, action, source }, at) => {
    const goesOn = steps[at - 1]?.thread === thread && steps[at - 1].call === call;
    return [`${at + 1}`, `${thread}`, goesOn ? '' : call, action, source ?? ''];
  });
}

/** The commands that bring a failure back, each with what it does. */
export function repeatCommands({ config, machine, failingSeed, savedTo }: ExploreResult): Fact[] {
  const command = (words: string[]): string =>
    ['stress', 'explore', ...words].map((word) => quote(word, machine.platform)).join(' ');
  const operand = (path: string): string => (/^-./.test(path) ? `./${path}` : path);
  const flags = {
    allocator: config.allocator,
    seed: failingSeed,
    schedules: 1,
    threads: config.threads,
    'cross-free': config.crossFree,
    layout: config.layout,
    align: config.align === 8 ? null : config.align,
    'heap-size': exactSize(config.heapSize),
    timeout: exactTime(config.timeoutMs),
  };
  const words = Object.entries(flags).flatMap(([flag, value]) =>
    value === null ? [] : [`--${flag}`, `${value}`],
  );
  if (config.threadCache === false) words.push('--no-thread-cache');
  const commands: Fact[] = [];
  if (savedTo !== null) commands.push(['To run the saved failure:', command(['--replay', operand(savedTo)])]);
  if (failingSeed !== null)
    commands.push(['To repeat it from its seed:', command([...words, ...config.inputs.map(operand)])]);
  return commands;
}
