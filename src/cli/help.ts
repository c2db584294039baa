import stringWidth from 'string-width';
import { type Command, GENERAL_FLAGS } from '../commands/common/command.js';
import { pasteable } from '../commands/common/command-line.js';
import { helpOf } from '../commands/common/option-table.js';
import { PROSE_WIDTH, wrap } from '../report/text.js';

type Entry = readonly [term: string, meaning?: string];

/** Two columns. On a narrow screen, each meaning goes below its term. */
function list(heading: string, entries: readonly Entry[], width: number): string[] {
  const column = Math.max(...entries.map(([term]) => stringWidth(term))) + 4;
  const lines = entries.flatMap(([term, meaning]) => {
    if (meaning && width >= PROSE_WIDTH) {
      return wrap(meaning, `  ${term}`.padEnd(column), ' '.repeat(column), width);
    }
    return [
      ...wrap(term.trim(), '  ', '    ', width),
      ...(meaning ? wrap(meaning, '      ', '      ', width) : []),
    ];
  });
  return entries.length > 0 ? [heading, ...lines] : [];
}

/** Each purpose is a shell comment, and a long command goes on after a backslash, so that all of it can be pasted. */
function exampleList(examples: readonly Entry[], width: number): string[] {
  const lines = examples.flatMap(([example, purpose]) => {
    const command = example.replace(/^stress (.*)/, (_, args) => pasteable(args));
    const parts = wrap(command, '  ', '    ', width - 2);
    return [...(purpose ? wrap(purpose, '  # ', '  # ', width) : []), ...parts.join(' \\\n').split('\n')];
  });
  return examples.length > 0 ? ['Examples:', ...lines] : [];
}

function flagLists({ flags }: Command, width: number): string[][] {
  const groups = new Map<string, Entry[]>();
  for (const one of [...flags, ...GENERAL_FLAGS]) {
    const { flag: name, group, alias } = one;
    if (group === undefined) continue;
    const term = name.length === 1 ? `-${name}` : `${alias ? `-${alias},` : '   '} --${name}`;
    groups.set(group, [...(groups.get(group) ?? []), [term, helpOf(one)]]);
  }
  return [...groups].map(([group, entries]) => list(group, entries, width));
}

/** `path` is what the user types to run the command, such as `stress trace info`. */
export function helpText(path: string, command: Command, screenWidth: number): string {
  const { usage, summary, description = `${summary}.`, subcommands = [], examples = [], footer } = command;
  const width = Math.min(PROSE_WIDTH, screenWidth);
  const commandEntries = subcommands.map(({ name, summary }): Entry => [`${path} ${name}`, summary]);
  const sections = [
    wrap(`Usage: ${path} ${usage}`, '', '', width),
    wrap(description, '', '', width),
    list('Commands:', commandEntries, width),
    ...flagLists(command, width),
    exampleList(examples, width),
    footer ? wrap(footer, '', '', width) : [],
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? `${lines.join('\n')}\n` : [])).join('\n');
}
