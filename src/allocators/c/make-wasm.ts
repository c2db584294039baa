// A script that compiles an allocator to a .wasm file. It takes the flags for C that the commands take.

import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Destination } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { isFile } from '../../util/text-file.js';
import type { Alignment } from '../contract.js';
import { languageOf } from './build/language.js';
import { parseSymbols, resolveBuild } from './build/settings.js';
import { firstBuild } from './build-program.js';
import { toStderr } from './imports.js';

const USAGE =
  'usage: node make-wasm.js FILE.c FILE.wasm [1|2|4|8|16] [--thread-safe] [--pointer-bits 32|64] [--cflags=FLAGS] [--source FILE]... [--symbol NAME=FUNCTION]...';
const LIST = { type: 'string', multiple: true } as const;

function makeWasm(): void {
  const { values, positionals } = parseArgs({
    options: {
      'thread-safe': { type: 'boolean' },
      'pointer-bits': { type: 'string' },
      cflags: LIST,
      source: LIST,
      symbol: LIST,
    },
    allowPositionals: true,
  });
  const [source = '', target = '', alignment, ...rest] = positionals;
  const isUsage =
    languageOf(source) &&
    /\.wasm$/i.test(target) &&
    [undefined, '1', '2', '4', '8', '16'].includes(alignment);
  if (!isUsage || rest.length > 0) throw new InputError(USAGE);
  if (!isFile(source)) throw new InputError(`cannot compile ${source}: no such file`);
  const numberOf = (text?: string): number | undefined => (text === undefined ? undefined : Number(text));
  const options = {
    threadSafe: values['thread-safe'],
    pointerBits: numberOf(values['pointer-bits']) as 32 | 64 | undefined,
    cflags: values.cflags?.join(' '),
    sources: values.source,
    symbols: parseSymbols(values.symbol ?? []),
  };
  const settings = resolveBuild(resolve(source), options, numberOf(alignment) as Alignment | undefined);
  const { compiled } = firstBuild(settings, 1, (message) => toStderr(`warning: ${message}\n`));
  new Destination(target).write(compiled.bytes);
}

try {
  makeWasm();
} catch (error) {
  const isBadFlag = String((error as NodeJS.ErrnoException).code).startsWith('ERR_PARSE_ARGS');
  if (!(error instanceof InputError || isBadFlag)) throw error;
  toStderr(`error: ${isBadFlag ? USAGE : (error as Error).message}\n`);
  for (const line of error instanceof InputError ? error.listing : []) toStderr(`    ${line}\n`);
  process.exitCode = 2;
}
