import { resolve } from 'node:path';
import { InputError } from '../util/input-error.js';
import { isFile } from '../util/text-file.js';
import type { AllocatorKind, AllocatorSettings, Backend } from './backend.js';
import { sourceKind, wasmKind } from './c/backend.js';
import { languageOf } from './c/build/language.js';
import { type AllocatorSpec, MIN_BUILT_IN_ALIGNMENT } from './contract.js';
import { identifyNative, NATIVE_NAMES, nativeKind } from './native/backend.js';
import { nativeSourceKind } from './native/source.js';
import { sharedKind } from './shared.js';
import { TEXTBOOK_KINDS } from './textbook/kinds.js';
import { userModuleKind } from './user-module.js';

/** The allocators that `--allocator` knows by name. */
const NAMED: ReadonlyMap<string, AllocatorKind> = new Map(
  Object.entries({ shared: sharedKind, ...TEXTBOOK_KINDS }),
);

export const ALLOCATOR_NAMES: readonly string[] = [...NAMED.keys()];

const COMPILE_FLAGS = {
  native: '--native',
  pointerBits: '--pointer-bits',
  cflags: '--cflags',
  sources: '--source',
  symbols: '--symbol',
  threadSafe: '--thread-safe',
} as const;

/** The only place that tells the kinds of allocator apart. */
export function kindOf({
  name,
  options,
}: {
  name: string;
  options?: AllocatorSpec['options'];
}): AllocatorKind {
  const path = options?.path ?? '';
  if (name === 'native') return languageOf(path) ? nativeSourceKind : nativeKind;
  return (
    NAMED.get(name) ?? (languageOf(path) ? sourceKind : /\.wasm$/i.test(path) ? wasmKind : userModuleKind)
  );
}

export function backendOf(spec: AllocatorSpec): Backend {
  return kindOf(spec).backendOf(spec);
}

function parseOptions(name: string, text: string, keys: readonly string[]): Record<string, string> {
  const options: Record<string, string> = {};
  for (const pair of text.split(',').filter(Boolean)) {
    const [, key, value] = /^([^=]*)=(.+)$/.exec(pair) ?? [];
    if (!keys.includes(key)) {
      const choices = keys.length > 0 ? `it takes key=value for ${keys.join(', ')}` : 'it takes no options';
      throw new InputError(`allocator ${name} has no option "${pair}": ${choices}`);
    }
    if (key in options) throw new InputError(`allocator ${name} is given ${key} twice: choose one value`);
    options[key] = value;
  }
  return options;
}

export function isBuiltIn(text: string): boolean {
  return NAMED.has(text.split(':', 1)[0]);
}

/** True for the name of a file, whether or not that exists. */
export function isPath(text: string): boolean {
  return !isBuiltIn(text) && (/[./\\]/.test(text) || isFile(text));
}

function identify(text: string, isNative = false): Pick<AllocatorSpec, 'name' | 'options'> {
  const [name] = text.split(':', 1);
  const kind = NAMED.get(name);
  if (kind) return { name, options: parseOptions(name, text.slice(name.length + 1), kind.optionKeys) };
  const native = identifyNative(text);
  if (native) return native;
  if (isPath(text))
    return { name: isNative && languageOf(text) ? 'native' : 'module', options: { path: resolve(text) } };
  const names = [...ALLOCATOR_NAMES, ...NATIVE_NAMES].join(', ');
  throw new InputError(
    `unknown allocator "${text}": choose ${names}, or a path such as ./mine.mjs, mm.c or ./libmine.so`,
  );
}

/** False for an option that is absent, off or empty. */
export function isGiven(value: unknown): boolean {
  return typeof value === 'object' ? Object.keys(value ?? {}).length > 0 : Boolean(value);
}

/** The flags for C that were given, but do not apply to this allocator. */
function unusedCompileFlags({ compileKeys = [] }: AllocatorKind, settings: AllocatorSettings): string[] {
  return (Object.keys(COMPILE_FLAGS) as (keyof typeof COMPILE_FLAGS)[])
    .filter((key) => isGiven(settings[key]) && !compileKeys.includes(key))
    .map((key) => COMPILE_FLAGS[key]);
}

/**
 * Reads `name`, `name:key=value,...` or a path. Settings that do not apply are dropped, with a warning.
 * A C file is compiled here, once.
 */
export function parseAllocator(
  text: string,
  settings: AllocatorSettings,
  warn: (message: string) => void,
  onUnused = (flag: string): void => warn(`${flag} has no effect on ${text}`),
): AllocatorSpec {
  const identity = identify(text, settings.native);
  const kind = kindOf(identity);
  const applied = <T>(flag: string, given: T | undefined, usual: T | undefined): T | undefined => {
    if (usual !== undefined) return given ?? usual;
    if (given !== undefined) onUnused(flag);
    return undefined;
  };
  const spec: AllocatorSpec = {
    ...identity,
    driverUrl: kind.driverUrl,
    alignment: settings.alignment ?? 8,
    layout: applied('--layout', settings.layout, kind.defaults.layout),
    threadCache: applied(
      `--${settings.threadCache ? '' : 'no-'}thread-cache`,
      settings.threadCache,
      kind.defaults.threadCache,
    ),
  };
  if (isBuiltIn(text) && spec.alignment < MIN_BUILT_IN_ALIGNMENT) {
    throw new InputError(
      `--align ${spec.alignment} is only for an allocator of your own: the built-in ${spec.name} takes 8 or 16`,
    );
  }
  kind.validate(spec);
  const complete = kind.complete?.(spec, settings, warn) ?? spec;
  for (const flag of unusedCompileFlags(kind, settings)) onUnused(flag);
  return complete;
}
