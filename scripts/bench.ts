// Measures the heap and the tester. docs/performance.md explains each section.
// npm run bench -- [--only SECTION]... [FOLDER...]
import { existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { basename, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { loadTraces } from '../dist/trace/load.js';
import { InputError } from '../dist/util/input-error.js';
import { commandTimes } from './bench/command.js';
import { contention } from './bench/contention.js';
import { explore } from './bench/explore.js';
import { growth } from './bench/growth.js';
import { loading } from './bench/loading.js';
import { messages } from './bench/messages.js';
import { scopes } from './bench/scopes.js';
import { space } from './bench/space.js';
import { oneThread } from './bench/speed.js';
import { inProject, type TraceSet } from './bench/support.js';
import { tester } from './bench/tester.js';
import { severalThreads } from './bench/threads.js';

const SECTIONS: Readonly<Record<string, (sets: readonly TraceSet[]) => void | Promise<void>>> = {
  speed: oneThread,
  threads: severalThreads,
  space,
  contention,
  growth,
  scopes,
  messages,
  command: commandTimes,
  tester,
  loading,
  explore,
};
const DEFAULT_FOLDERS = ['classic', 'sjtu', 'pku'].map((set) => `../shared/corpus/${set}`).concat('traces');

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    options: { only: { type: 'string', multiple: true, default: Object.keys(SECTIONS) } },
    allowPositionals: true,
  });
  const unknown = values.only.find((name) => !Object.hasOwn(SECTIONS, name));
  if (unknown) throw new InputError(`no section "${unknown}": choose ${Object.keys(SECTIONS).join(', ')}`);
  const folders = positionals.length > 0 ? positionals : DEFAULT_FOLDERS.map(inProject).filter(existsSync);
  const sets: TraceSet[] = [];
  for (const folder of folders) {
    sets.push({ name: basename(resolve(folder)), folder, traces: await loadTraces([folder], () => {}) });
  }
  console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model.trim()}`);
  for (const name of values.only) await SECTIONS[name](sets);
}

try {
  await main();
} catch (error) {
  const { code, message } = error as NodeJS.ErrnoException;
  if (!(error instanceof InputError || code?.startsWith('ERR_PARSE_ARGS'))) throw error;
  console.error(`error: ${message}`);
  process.exitCode = 2;
}
