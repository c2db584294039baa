import type { Block, Document, Problem, Section } from '../../report/document.js';
import { table } from '../../report/text.js';
import { failureSection, note, setupSection, warningSection } from '../common/document-parts.js';
import { evidenceOf } from '../common/failure.js';
import type { ExploreFailure, ExploreResult } from './result.js';
import {
  BLIND_SPOT,
  exploreSetup,
  exploreSummary,
  failurePlace,
  NOT_REPEATABLE,
  repeatCommands,
  STEP_HEAD,
  shrinkText,
  stepRows,
} from './wording.js';

function problemOf(failure: ExploreFailure): Problem {
  const { kind: type, message, stack } = failure;
  const evidence = [...evidenceOf(failure), ...(stack ? [stack] : [])];
  return { kind: 'problem', type, place: failurePlace(failure), message, evidence };
}

function story(failure: ExploreFailure): Section {
  const rows = stepRows(failure);
  const steps: Block[] = rows.length > 0 ? [{ kind: 'table', head: STEP_HEAD, rows, prose: true }] : [];
  return {
    title: 'Who did what',
    blocks: [note(failure.repeatable ? shrinkText(failure) : NOT_REPEATABLE), ...steps],
  };
}

export function exploreDocument(result: ExploreResult): Document {
  const { ok, config, failures, seconds } = result;
  const commands = repeatCommands(result);
  const repeats = commands.flatMap(([purpose, text]): Block[] => [note(purpose), { kind: 'code', text }]);
  // A CI system shows only the problem, so there it carries the steps and the commands too.
  const problems = failures.map((failure) => {
    const problem = problemOf(failure);
    const steps = table([STEP_HEAD, ...stepRows(failure)], '  ', STEP_HEAD.length);
    return { ...problem, evidence: [...problem.evidence, ...steps, ...commands.flat()] };
  });
  const name = config.replay === null ? 'seeded schedules' : 'the saved failure';
  return {
    command: 'stress explore',
    status: ok ? 'pass' : 'fail',
    summary: `${config.allocator}: ${exploreSummary(result)}`,
    figures: [],
    sections: [
      failureSection(failures.map(problemOf)),
      ...failures.map(story),
      warningSection(result.warnings),
      setupSection(exploreSetup(result), result.machine, ...repeats, ...(ok ? [note(BLIND_SPOT)] : [])),
    ],
    suites: [{ name: config.allocator, cases: [{ name, seconds, problems }] }],
  };
}
