import { resolve } from 'node:path';
import { InputError } from '../util/input-error.js';
import { programKind } from './c/kind.js';
import { programAt } from './c/program.js';
import type { AllocatorKind, AllocatorSpec } from './contract.js';
import { sharedKind } from './shared.js';
import { TEXTBOOK_KINDS } from './textbook/kinds.js';
import { isFile, userModuleKind } from './user-module.js';

/** The allocators that `--allocator` knows by name. */
const NAMED: ReadonlyMap<string, AllocatorKind> = new Map(
  Object.entries({ shared: sharedKind, ...TEXTBOOK_KINDS }),
);

export const ALLOCATOR_NAMES: readonly string[] = [...NAMED.keys()];

export type HeapSettings = Pick<AllocatorSpec, 'alignment' | 'layout' | 'threadCache'>;

export function kindOf(spec: Pick<AllocatorSpec, 'name' | 'program'>): AllocatorKind {
  return NAMED.get(spec.name) ?? (spec.program ? programKind : userModuleKind);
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

function identify(text: string): Pick<AllocatorSpec, 'name' | 'options'> {
  const [name] = text.split(':', 1);
  const kind = NAMED.get(name);
  if (kind) return { name, options: parseOptions(name, text.slice(name.length + 1), kind.optionKeys) };
  if (/[./\\]/.test(text) || isFile(text)) return { name: 'module', options: { path: resolve(text) } };
  const names = ALLOCATOR_NAMES.join(', ');
  throw new InputError(`unknown allocator "${text}": choose ${names}, or a path such as ./mine.mjs or mm.c`);
}

/**
 * Reads `name`, `name:key=value,...` or a path. Settings that do not apply are dropped, with a warning.
 * A C file is compiled here, once.
 */
export function parseAllocator(
  text: string,
  settings: HeapSettings,
  warn: (message: string) => void,
): AllocatorSpec {
  const identity = identify(text);
  const kind = kindOf(identity);
  const applied = <T>(flag: string, given: T | undefined, usual: T | undefined): T | undefined => {
    if (usual !== undefined) return given ?? usual;
    if (given !== undefined) warn(`${flag} has no effect on ${text}`);
    return undefined;
  };
  const spec: AllocatorSpec = {
    ...identity,
    alignment: settings.alignment,
    layout: applied('--layout', settings.layout, kind.defaults.layout),
    threadCache: applied(
      `--${settings.threadCache ? '' : 'no-'}thread-cache`,
      settings.threadCache,
      kind.defaults.threadCache,
    ),
  };
  kind.validate(spec);
  const program = spec.name === 'module' && programAt(spec.options.path, spec.alignment);
  return program ? { ...spec, program } : spec;
}
