import type { LayoutsResult } from '../analysis/layouts/result.js';
import type { ScoreResult } from '../analysis/score-result.js';
import type { StressResult } from '../replay/result.js';
import { repeatCommand } from './repeat.js';

/** A report that `--<flag> FILE` writes. */
export interface Format<Result> {
  readonly flag: string;
  readonly description: string;
  render(result: Result): string;
}

function json<Result>(extras: (result: Result) => object = () => ({})): Format<Result> {
  return {
    flag: 'json',
    description: 'Write the result as JSON; - is stdout',
    render: (result) => `${JSON.stringify({ ...result, ...extras(result) }, null, 2)}\n`,
  };
}

export const STRESS_FORMATS: readonly Format<StressResult>[] = [
  json(({ config, machine }) => ({ repeat: repeatCommand(config, machine.platform) })),
];

export const SCORE_FORMATS: readonly Format<ScoreResult>[] = [json()];

export const LAYOUTS_FORMATS: readonly Format<LayoutsResult>[] = [json()];
