import { wrap } from '../report/text.js';

function stackedEntry(line: string): string[] {
  if (!line.startsWith(' ')) return wrap(line, '');
  const [term, ...meaning] = line.trim().split(/ {2,}/);
  return [...wrap(term, '  ', '    '), ...(meaning.length > 0 ? wrap(meaning.join(' '), '      ') : [])];
}

/** Refills the prose of an unwrapped help text, and puts each description below its flag. */
export function narrowHelp(help: string): string {
  const blocks = help.split('\n\n').map((block) => {
    const lines = block.split('\n');
    return lines.some((line) => line.startsWith(' '))
      ? lines.flatMap(stackedEntry)
      : wrap(lines.join(' '), '');
  });
  return `${blocks.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}
