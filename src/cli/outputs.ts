import type { Options } from 'yargs';
import { InputError } from '../input-error.js';
import { Destination } from '../report/destination.js';
import type { Format } from '../report/formats.js';
import { valueFlag } from './command.js';
import { clearProgress, wantsColor } from './console.js';
import type { Flags } from './values.js';

export function outputFlags<Result>(formats: readonly Format<Result>[]): Record<string, Options> {
  return Object.fromEntries(
    formats.map(({ flag, description }) => [flag, valueFlag('Reports:', description)]),
  );
}

/**
 * Checks the report flags now, and returns the function that writes the reports. When one of them takes
 * stdout, the terminal report moves to stderr.
 */
export function prepareOutputs<Result>(
  formats: readonly Format<Result>[],
  flags: Flags,
  renderTerminal: (result: Result, color: boolean) => string,
): (result: Result) => void {
  const onStdout = formats.filter(({ flag }) => flags.text(flag) === '-');
  if (onStdout.length > 1) throw new InputError('only one report can go to stdout');
  const files = formats.flatMap((format) => {
    const path = flags.text(format.flag);
    return path === undefined || path === '-' ? [] : [{ format, destination: new Destination(path) }];
  });
  return (result) => {
    clearProgress();
    const screen = onStdout.length > 0 ? process.stderr : process.stdout;
    screen.write(renderTerminal(result, wantsColor(screen)));
    for (const format of onStdout) process.stdout.write(format.render(result));
    for (const { format, destination } of files) destination.write(format.render(result));
  };
}
