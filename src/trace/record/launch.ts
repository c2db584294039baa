// Starts a program with the recorder preloaded, and follows its processes.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../util/input-error.js';
import { buildCached } from '../../util/native-build.js';
import { MAX_OPS, MAX_TRACE_THREADS } from '../trace.js';
import { findProgram } from './programs.js';

const SOURCES = ['calls.c', 'log.c', 'log.h'].map((name) =>
  fileURLToPath(new URL(`../../../src/trace/record/preload/${name}`, import.meta.url)),
);
const FLAGS = [
  ...['-O2', '-std=gnu11', '-shared', '-fPIC', '-fvisibility=hidden', '-pthread', '-ldl'],
  '-fno-builtin', // Or the compiler may turn code in our malloc into a call of malloc.
  '-ftls-model=initial-exec', // Other models may allocate when a thread first uses a variable.
  '-funwind-tables', // C++'s bad_alloc passes through our functions.
  `-DMAX_ENTRIES=${MAX_OPS}ull`,
  `-DMAX_THREADS=${MAX_TRACE_THREADS}`,
];

export function buildRecorder(): string {
  const library = buildCached({ name: 'recorder.so', sources: SOURCES, flags: FLAGS });
  if (!/[ :]/.test(library)) return library;
  throw new InputError(`cannot preload ${library}: set XDG_CACHE_HOME to a path with no space or colon`);
}

/** The program shares our stdin, stdout, stderr and process group. Its logs go into `folder`. */
export async function launch(
  [program, ...args]: readonly string[],
  library: string,
  folder: string,
): Promise<ChildProcess> {
  const LD_PRELOAD = [library, process.env.LD_PRELOAD].filter(Boolean).join(':');
  try {
    const child = spawn(program, args, {
      stdio: 'inherit',
      env: { ...process.env, LD_PRELOAD, HEAPSTRESS_LOGS: folder },
    });
    await once(child, 'spawn');
    return child;
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    const missing = findProgram(program) ? 'its interpreter was not found' : 'it was not found';
    const causes: Record<string, string> = { ENOENT: missing, EACCES: 'it is not an executable file' };
    const hint = !program.includes('/') && findProgram(`./${program}`) ? `. Did you mean ./${program}?` : '';
    throw new InputError(`cannot run ${program}: ${causes[code] ?? message}${hint}`);
  }
}

/** What Linux says of a process, or undefined if it has ended. */
export function statusOf(pid: number): { readonly isInForeground: boolean } | undefined {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const [state, , group, , , foregroundGroup] = text.slice(text.lastIndexOf(')') + 2).split(' ');
    return state === 'Z' ? undefined : { isInForeground: group === foregroundGroup };
  } catch {
    return undefined;
  }
}
