import { commandLine, operand, repeatCommand } from '../common/command-line.js';
import { DEFAULT_ALIGN } from '../common/options.js';
import { EXPLORE_OPTIONS } from './options.js';
import type { ExploreResult } from './result.js';

/** The commands that run a failure again, each after a label that says what it does. */
export function repeatCommands(result: ExploreResult): [label: string, command: string][] {
  const { config, failingSeed, savedTo, savedTrace } = result;
  const { allocator, layout, threadCache, build } = config;
  const { platform } = result.machine;
  const align = config.align === DEFAULT_ALIGN && !build ? null : config.align;
  const commands: [string, string][] = [];
  if (savedTo !== null)
    commands.push([
      'To run the saved failure:',
      commandLine(['explore', '--replay', operand(savedTo)], platform),
    ]);
  if (savedTrace !== null) {
    const settings = { allocator, threads: 1, layout, align, threadCache, build, inputs: [savedTrace] };
    commands.push(['To run it as a trace:', repeatCommand(settings, platform)]);
  }
  if (failingSeed !== null) {
    const { schedules, durationMs, seed, ...rest } = config;
    const settings = { seed: failingSeed, schedules: 1, ...rest, align };
    commands.push([
      'To repeat it from its seed:',
      repeatCommand(settings, platform, ['explore'], EXPLORE_OPTIONS),
    ]);
  }
  return commands;
}
