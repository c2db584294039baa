import { commandLine } from '../common/command-line.js';
import { exactSize, exactTime, flagWords, operand } from '../common/repeat.js';
import { scenarioWords } from '../common/scenarios.js';
import type { ExploreResult } from './result.js';

/** The commands that run a failure again, each after a label that says what it does. */
export function repeatCommands(result: ExploreResult): [label: string, command: string][] {
  const { config, machine, failingSeed, savedTo, savedTrace } = result;
  const explore = (words: string[]): string => commandLine(['explore', ...words], machine.platform);
  const align = config.align === 8 && !config.build ? null : config.align;
  const forC = config.build?.flags ?? [];
  const flags = flagWords({
    allocator: config.allocator,
    seed: failingSeed,
    schedules: 1,
    threads: config.threads,
    'cross-free': config.crossFree,
    layout: config.layout,
    align,
    'heap-size': exactSize(config.heapSize),
    timeout: exactTime(config.timeoutMs),
    'thread-cache': config.threadCache,
  });
  const commands: [string, string][] = [];
  if (savedTo !== null) commands.push(['To run the saved failure:', explore(['--replay', operand(savedTo)])]);
  if (savedTrace !== null) {
    const { allocator, layout, threadCache } = config;
    const words = flagWords({
      allocator,
      threads: 1,
      layout,
      align,
      'thread-cache': threadCache,
    });
    commands.push([
      'To run it as a trace:',
      commandLine([...words, ...forC, operand(savedTrace)], machine.platform),
    ]);
  }
  if (failingSeed !== null)
    commands.push([
      'To repeat it from its seed:',
      explore([...flags, ...forC, ...scenarioWords(config.scenarios), ...config.inputs.map(operand)]),
    ]);
  return commands;
}
