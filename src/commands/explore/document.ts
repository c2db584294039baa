import {
  type Block,
  type Document,
  evidenceAndStack,
  type Fact,
  type Problem,
  type Section,
  type Table,
} from '../../report/document.js';
import { table } from '../../report/text-table.js';
import { formatBytes, formatCount, formatNs, plural } from '../../util/units.js';
import { buildFacts } from '../common/allocator.js';
import { environmentSection, note, warningSection } from '../common/document-parts.js';
import { failureSection, problemOf, withFailedWarnings } from '../common/failure.js';
import { repeatCommands } from './repeat.js';
import type { ExploreFailure, ExploreResult, ExploreStep, ScheduleSize } from './result.js';

const MIN_LEFT_OUT = 5;
const LAST_STEPS = 50;
const SOURCE_COLUMN =
  'The source is where the thread was at that step. The faulty line may be an earlier one.';
const STEP_HEAD = ['#', 'thread', 'call', 'step', 'source'];
const LIMITS_OF_A_PASS =
  'A pass covers only the schedules that were tried. The search does not model how the CPU or the JIT can reorder memory accesses, so run stress too.';
const NOT_REPEATABLE =
  'This allocator does not repeat: it behaved differently when the same schedule was run again. It depends on something that the seed does not fix, such as crypto, new Date() or a file. So the failure was not shrunk, and may not come back.';

function summary({ schedules, failures: [failure], replay }: ExploreResult): string {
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

function setup({ config, schedules, seconds, failingSeed }: ExploreResult): Fact[] {
  const { allocator, layout, threadCache, heapSize, threads, seed, replay } = config;
  const cache = threadCache === null ? null : `cache ${threadCache ? 'on' : 'off'}`;
  const rate = schedules >= 100 ? `, ${formatCount(Math.round(schedules / seconds))} a second` : '';
  const scenarios = config.scenarios.join() === 'replay' ? '' : `${config.scenarios.join(' and ')}, `;
  const seeds = `${scenarios}seed ${seed}${failingSeed === null ? '' : `, failing seed ${failingSeed}`}`;
  return [
    ['allocator', [allocator, layout, cache, `${formatBytes(heapSize)} heap`].filter(Boolean).join(', ')],
    ...buildFacts(config.build),
    replay === null
      ? ['search', `${threads === null ? '2 or 3 threads' : plural(threads, 'thread')}, ${seeds}`]
      : ['replay', replay],
    ['schedules', `${formatCount(schedules)} in ${formatNs(seconds * 1e9)}${rate}`],
  ];
}

export function exploreProblem(failure: ExploreFailure): Problem {
  const { thread, trace, line } = failure;
  const place = [thread !== null && `thread ${thread}`, trace !== null && `${trace}:${line}`];
  return problemOf(failure, place.filter(Boolean).join(', '));
}

function sizeText({ operations, threads, switches }: ScheduleSize): string {
  return `${plural(operations, 'operation')}, ${plural(threads, 'thread')}, ${switches} switch${switches === 1 ? '' : 'es'}`;
}

function shrinkText({ original, shrunk, isRace }: ExploreFailure): string {
  const [before, after] = [original, shrunk].map(sizeText);
  const size = before === after ? `The schedule has ${after}.` : `Shrunk to ${after}, from ${before}.`;
  return isRace ? size : `This is no race: one thread is enough. ${size}`;
}

/** Equal for calls that differ only in their block. */
function patternOf(step?: ExploreStep): string | undefined {
  return step?.action.startsWith('returns') ? `${step.thread} ${step.call.replace(/\bb\d+/, '')}` : undefined;
}

/**
 * When several steps in a row belong to one call, only the first names the call. Of a long series of like calls, such
 * as those that fill a page, only the first and the last are shown.
 */
function stepRows({ steps }: ExploreFailure): string[][] {
  const rows: string[][] = [];
  for (let at = 0; at < steps.length; at++) {
    const { thread, call, action, source } = steps[at];
    const isSameCall = steps[at - 1]?.thread === thread && steps[at - 1].call === call;
    rows.push([`${at + 1}`, `${thread}`, isSameCall ? '' : call, action, source ?? '']);
    const pattern = patternOf(steps[at]);
    let between = 0;
    while (pattern && [1, 2].every((ahead) => patternOf(steps[at + between + ahead]) === pattern)) between++;
    if (between < MIN_LEFT_OUT) continue;
    rows.push(['', `${thread}`, `(${between} more like this)`, '', '']);
    at += between;
  }
  return rows;
}

function stepTable(rows: readonly string[][]): Table {
  return { kind: 'table', head: STEP_HEAD, rows, prose: true };
}

export function stepLines(failure: ExploreFailure): string[] {
  return table([STEP_HEAD, ...stepRows(failure)], '  ', STEP_HEAD.length);
}

export function stepSection(failure: ExploreFailure): Section {
  const rows = stepRows(failure);
  const earlier = rows.slice(0, -LAST_STEPS);
  const blocks: Block[] = [{ kind: 'text', text: failure.repeatable ? shrinkText(failure) : NOT_REPEATABLE }];
  if (earlier.length > 0) {
    const count = plural(earlier.length, 'earlier row');
    blocks.push(
      { ...stepTable(earlier), folded: count, detail: 'file' },
      { kind: 'hint', text: `(${count}; --json lists all)` },
    );
  }
  if (rows.length > 0) blocks.push(stepTable(rows.slice(-LAST_STEPS)));
  if (failure.steps.some(({ source }) => source)) blocks.push(note(SOURCE_COLUMN));
  return { title: 'Who did what', blocks };
}

export function exploreDocument(result: ExploreResult): Document {
  const { ok, config, failures, seconds } = result;
  const commands = repeatCommands(result);
  // A CI system shows only the problem, so for JUnit the problem includes the steps and the commands.
  const problems = failures.map((failure) => {
    const problem = exploreProblem(failure);
    const steps = stepLines(failure);
    return { ...problem, evidence: [...evidenceAndStack(problem), ...steps, ...commands.flat()], stack: [] };
  });
  const name = config.replay === null ? 'seeded schedules' : 'the saved failure';
  const document: Document = {
    command: 'stress explore',
    status: ok ? 'pass' : 'fail',
    subject: config.allocator,
    summary: summary(result),
    setup: setup(result),
    figures: [],
    sections: [
      failureSection(failures.map(exploreProblem)),
      ...failures.map(stepSection),
      warningSection(result.warnings),
      { title: 'Run it again', blocks: commands.map(([label, text]) => ({ kind: 'code', label, text })) },
      { title: 'What a pass means', blocks: ok ? [note(LIMITS_OF_A_PASS)] : [] },
      environmentSection(result.machine),
    ],
    suites: [{ name: config.allocator, cases: [{ name, seconds, problems }] }],
  };
  return withFailedWarnings(document, result.failedWarnings);
}
