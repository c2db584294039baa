// Finds a native library and its functions, by asking the driver to load it.

import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../util/input-error.js';
import { buildCached } from '../../util/native-build.js';
import type { BuildSettings } from '../c/build/settings.js';
import type { AllocatorSpec, NativeProcess } from '../contract.js';

const DRIVER_SOURCE = fileURLToPath(new URL('../../../src/allocators/native/driver', import.meta.url));
/** Without -fno-builtin the compiler may remove calls. Binding all names at the start keeps that out of the latencies. */
const DRIVER_FLAGS = ['-O2', '-std=gnu11', '-fno-builtin', '-pthread', '-Wl,-z,now', '-ldl'];
/** A library that takes longer to load is left to the first pass, which reports a hang properly. */
const PROBE_MS = 2000;

/** The driver takes one name for each of these, in this order. Each function has the prefix that malloc has. */
const ROLES = {
  malloc: ['malloc'],
  free: ['free'],
  realloc: ['realloc'],
  calloc: ['calloc'],
  aligned_alloc: ['aligned_alloc', 'memalign'],
  posix_memalign: ['posix_memalign'],
  usable_size: ['malloc_usable_size', 'usable_size'],
  init: ['init', 'malloc_init', 'malloc_initialize'],
  check: ['checkheap'],
  thread_init: ['thread_init', 'malloc_thread_initialize'],
  thread_exit: ['thread_exit', 'malloc_thread_finalize'],
  // Only a file built with --native has these.
  complaint: [],
  open_heap: [],
  heap_bytes: [],
  holds: [],
};
type Role = keyof typeof ROLES;
/** A library that replaces malloc itself must work without these, so there they are called only if they are named. */
const HOOKS: readonly string[] = ['init', 'check', 'thread_init', 'thread_exit'];
type Symbols = BuildSettings['symbols'] & Partial<Record<Role, readonly string[]>>;

export interface Library {
  /** A path or a name for the loader. Empty for the allocator that the system gives every program. */
  readonly name: string;
  /** A preloaded library replaces malloc in the whole process, as it does in real use. */
  readonly isPreloaded: boolean;
  /** If false, the driver puts one lock around every call. */
  readonly threadSafe: boolean;
  readonly env: NativeProcess['env'];
}

export interface LoadedLibrary extends NativeProcess {
  /** The file that defines its malloc. */
  readonly file: string;
  readonly functions: Readonly<Partial<Record<Role, string>>>;
  readonly clockNs: number;
}

/** The loader could not find or load the library. */
export class LoadError extends InputError {}

export function driverPath(): string {
  if (process.platform !== 'linux')
    throw new InputError(
      'native allocators need Linux. Elsewhere, give a C file without --native: it then runs as WebAssembly',
    );
  const sources = readdirSync(DRIVER_SOURCE).map((file) => join(DRIVER_SOURCE, file));
  return buildCached({ name: 'driver', sources: sources.sort(), flags: DRIVER_FLAGS });
}

/** For each role, the names that its function may have, the likeliest first. */
function candidatesOf(symbols: Symbols, malloc: string): [Role, readonly string[]][] {
  const [, prefix = '', suffix = ''] = /^(.*)malloc(.*)$/.exec(malloc) ?? [];
  const isGuessed = (role: string): boolean =>
    malloc === 'malloc' ? !HOOKS.includes(role) : malloc.includes('malloc');
  return Object.entries(ROLES).map(([role, stems]) => [
    role as Role,
    role === 'malloc'
      ? [malloc]
      : (symbols[role as Role] ?? (isGuessed(role) ? stems.map((stem) => prefix + stem + suffix) : [])),
  ]);
}

interface Probe {
  readonly clockNs: number;
  /** For each name: the file that defines it, or nothing if that is not this library. */
  readonly files: readonly string[];
}

/** Undefined if the library crashes or hangs while it loads. */
function probe({ command, args, env }: NativeProcess, names: readonly string[]): Probe | undefined {
  const { output, stderr, error } = spawnSync(command, ['probe', ...args, ...names], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
    encoding: 'utf8',
    timeout: PROBE_MS,
    killSignal: 'SIGKILL',
  });
  if (!output) throw new InputError(`cannot start the native driver ${command}: ${error?.message}`);
  const lines = (output[3] ?? '').split('\n').slice(0, -1);
  if (lines.length === 0 && !error)
    throw new LoadError(stderr.trim().replace(`${command}: `, '') || 'the driver did not start');
  const last = JSON.parse(lines.at(-1) ?? '{}');
  if (last.refusal) throw new LoadError(last.refusal);
  return last.files ? last : undefined;
}

/** Throws InputError unless the library loads, and defines malloc and free itself. */
export function loadLibrary(
  { name, isPreloaded, threadSafe, env }: Library,
  symbols: Symbols,
): LoadedLibrary {
  const start: NativeProcess = {
    command: driverPath(),
    args: [name, `-${isPreloaded ? 'p' : ''}${threadSafe ? '' : 'l'}`],
    env: name === '' ? env : { ...env, LD_PRELOAD: isPreloaded ? name : '' },
  };
  const choices = (symbols.malloc ?? ['malloc']).map((malloc) => candidatesOf(symbols, malloc));
  const names = choices.flat().flatMap(([, candidates]) => candidates);
  const found = probe(start, names);
  const fileOf = (symbol: string): string =>
    found ? found.files[names.indexOf(symbol)] : name || 'the system';
  const roles = choices.find(([[, [malloc]]]) => fileOf(malloc)) ?? choices[0];
  const functions = Object.fromEntries(roles.map(([role, candidates]) => [role, candidates.find(fileOf)]));
  for (const [role, candidates] of roles) {
    if (functions[role] || !(role === 'malloc' || role === 'free' || symbols[role])) continue;
    const lack =
      candidates.length > 0 ? `does not define ${candidates.join(' or ')}` : `has no known ${role}`;
    throw new InputError(
      `${name || 'the system'} ${lack}. If its ${role} has another name, give that with --symbol ${role}=NAME`,
    );
  }
  return {
    ...start,
    args: ['run', ...start.args, ...roles.map(([role]) => functions[role] ?? '')],
    file: fileOf(functions.malloc as string),
    functions,
    clockNs: found?.clockNs ?? 0,
  };
}

/** The driver takes the lock if its flags, which follow `run` and the library's name, have an `l`. */
export function behindLock(spec: AllocatorSpec): AllocatorSpec {
  const library = spec.process as LoadedLibrary;
  const flags = library.args[2];
  return flags.includes('l')
    ? spec
    : { ...spec, process: { ...library, args: library.args.with(2, `${flags}l`) } };
}
