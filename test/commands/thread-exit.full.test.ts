import { join } from 'node:path';
import { expect, test } from 'vitest';
import { file, folder, MIXED, stress } from '../support/cli.js';

const EXITS = file(
  'exits.mjs',
  `export function create() {}
   export const attach = () => ({ malloc: () => process.exit(Number(process.env.CODE)), free() {} });`,
);
const COMMANDS = [
  ['--scenario', 'all'],
  ['score'],
  ['explore', '--save', join(folder, 'exit.json')],
  ['compare'],
  ['gate', '--repeatable-only', '--against', 'shared'],
];

test.each(COMMANDS.flatMap((args) => [-1, 300].map((exitCode) => [args[0], exitCode, args])))(
  '%s reports process.exit(%i) as thread-exit',
  async (_, exitCode, command) => {
    const args = [...command, '--allocator', EXITS, '--json', '-', MIXED];
    const { code, stdout } = await stress(args, { CODE: `${exitCode}` });
    const { failures } = JSON.parse(stdout);
    expect(code).toBe(1);
    expect(new Set(failures.map(({ kind }) => kind))).toEqual(new Set(['thread-exit']));
    expect(failures[0].message).toMatch(new RegExp(`code:? ${exitCode}\\b`));
    expect(stdout).not.toMatch(/piscina/i);
  },
);
