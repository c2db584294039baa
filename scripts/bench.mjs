// npm run bench -- [--only SECTION]... [FOLDER...]
import { existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { basename, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { loadTraces } from '../dist/trace/load.js';
import { InputError } from '../dist/util/input-error.js';
import { commandTimes } from './bench/command.mjs';
import { explore } from './bench/explore.mjs';
import { growth } from './bench/growth.mjs';
import { loading } from './bench/loading.mjs';
import { space } from './bench/space.mjs';
import { oneThread } from './bench/speed.mjs';
import { inProject } from './bench/support.mjs';
import { tester } from './bench/tester.mjs';
import { severalThreads } from './bench/threads.js';

const SECTIONS = {
  speed: oneThread,
  threads: severalThreads,
  space,
  growth,
  command: commandTimes,
  tester,
  loading,
  explore,
};
const USUAL_FOLDERS = ['classic', 'sjtu', 'pku'].map((set) => `../shared/corpus/${set}`).concat('traces');

async function main() {
  const options = { only: { type: 'string', multiple: true, default: Object.keys(SECTIONS) } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const unknown = values.only.find((name) => !Object.hasOwn(SECTIONS, name));
  if (unknown) throw new InputError(`no section "${unknown}": choose ${Object.keys(SECTIONS).join(', ')}`);
  const folders = positionals.length > 0 ? positionals : USUAL_FOLDERS.map(inProject).filter(existsSync);
  const sets = [];
  for (const folder of folders) {
    sets.push({ name: basename(resolve(folder)), folder, traces: await loadTraces([folder], () => {}) });
  }
  console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model.trim()}`);
  for (const name of values.only) await SECTIONS[name](sets);
}

try {
  await main();
} catch (error) {
  if (!(error instanceof InputError || error.code?.startsWith('ERR_PARSE_ARGS'))) throw error;
  console.error(`error: ${error.message}`);
  process.exitCode = 2;
}
