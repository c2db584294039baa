import type { StressResult } from '../replay/result.js';
import { repeatCommand } from './repeat.js';

/** A report that `--<flag> FILE` writes. */
export interface Format<Result> {
  readonly flag: string;
  readonly description: string;
  render(result: Result): string;
}

const json: Format<StressResult> = {
  flag: 'json',
  description: 'Write the result as JSON; - is stdout',
  render(result: StressResult): string {
    const repeat = repeatCommand(result.config, result.machine.platform);
    return `${JSON.stringify({ ...result, repeat }, null, 2)}\n`;
  },
};

export const STRESS_FORMATS: readonly Format<StressResult>[] = [json];
