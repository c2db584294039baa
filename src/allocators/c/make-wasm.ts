// A script: node make-wasm.js mm.c mm.wasm [8|16]

import { resolve } from 'node:path';
import { Destination } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { isFile } from '../user-module.js';
import { compile } from './compile.js';
import { toStderr } from './host.js';

function makeWasm([source = '', target = '', alignment = '8', ...rest]: readonly string[]): void {
  if (
    !source.endsWith('.c') ||
    !target.endsWith('.wasm') ||
    !['8', '16'].includes(alignment) ||
    rest.length > 0
  ) {
    throw new InputError('usage: node make-wasm.js FILE.c FILE.wasm [8|16]');
  }
  if (!isFile(source)) throw new InputError(`cannot compile ${source}: no such file`);
  new Destination(target).write(compile(resolve(source), Number(alignment)));
}

try {
  makeWasm(process.argv.slice(2));
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  toStderr(`error: ${error.message}\n`);
  process.exitCode = 2;
}
