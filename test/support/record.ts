// Builds the programs of fixtures/record, and records them.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folder, start } from './cli.js';
import { fixture } from './paths.js';

export const has = (compiler) =>
  process.platform === 'linux' && spawnSync(compiler, ['--version']).status === 0;

export function build(name, source, flags = []) {
  const path = join(folder, name);
  const compiler = source.endsWith('.cpp') ? ['c++', '-std=c++17'] : ['cc'];
  const args = [fixture(`record/${source}`), '-w', '-fno-builtin', '-pthread', '-o', path, ...flags, '-ldl'];
  if (!existsSync(path)) execFileSync(compiler[0], [...compiler.slice(1), ...args]);
  return path;
}

export const known = () => build('known', 'known.c');

export const newOutput = (name = 'app.rep') => join(mkdtempSync(join(folder, 'record-')), name);

export const linesOf = (path) => readFileSync(path, 'utf8').trimEnd().split('\n');

export const countOfSize = (lines, size) =>
  lines.filter((line) => /^[acmr] /.test(line) && line.endsWith(` ${size}`)).length;

export function startRecording(command, { flags = [], env = {}, output = newOutput() } = {}) {
  const { child, done } = start(['trace', 'record', '-o', output, ...flags, '--', ...command], env);
  const finished = done.then((run) => ({
    ...run,
    output,
    lines: existsSync(output) ? linesOf(output) : undefined,
  }));
  return { child, output, done: finished };
}

export const record = (command, options) => startRecording(command, options).done;

/** The lines about blocks of 7,000 to 7,099 bytes, with their threads, and with ids counted from 0. */
export function markedLines(lines) {
  const ids = [];
  let thread = '0';
  return lines.flatMap((line) => {
    const [letter, id, ...numbers] = line.split(' ');
    if (letter === 't') thread = id;
    if (letter === 't' || letter === 'e') return letter === 'e' ? `${thread}: e` : [];
    if (/^70\d\d$/.test(numbers.at(-1))) ids.push(id);
    return ids.includes(id) ? [`${thread}:`, letter, ids.indexOf(id), ...numbers].join(' ') : [];
  });
}
