// Turns the options of `name:key=value,...` into a Design.
import { parseLayout } from '../../heap/layout.js';
import { InputError } from '../../util/input-error.js';
import { GiB, KiB, MiB } from '../../util/units.js';
import type { AllocatorSpec } from '../contract.js';
import type { Design } from './tags/design.js';

export type Preset = Omit<Design, 'alignment' | 'bounds'>;

const UNITS: Readonly<Record<string, number>> = { KiB, MiB };

function badValue({ name, options }: AllocatorSpec, key: string, choices: string): InputError {
  return new InputError(`allocator ${name} cannot take ${key}=${options[key]}: choose ${choices}`);
}

function choice<T extends string>(spec: AllocatorSpec, key: string, choices: readonly T[]): T | undefined {
  const text = spec.options[key] as T | undefined;
  if (text === undefined || choices.includes(text)) return text;
  throw badValue(spec, key, `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`);
}

/** Returns NaN if the text is not a size. */
function toBytes(text: string): number {
  const [, count, unit] = /^(\d+)(KiB|MiB)?$/.exec(text) ?? [];
  return Number(count) * (UNITS[unit] ?? 1);
}

export function readChunk(spec: AllocatorSpec): number | undefined {
  if (spec.options.chunk === undefined) return undefined;
  const bytes = toBytes(spec.options.chunk);
  if (bytes >= 1 && bytes <= GiB) return bytes;
  throw badValue(spec, 'chunk', 'a number of bytes from 1 to 1024MiB, such as 4096 or 4KiB');
}

function readBackSplit(spec: AllocatorSpec): number | undefined {
  const text = spec.options.backSplit;
  if (text === undefined) return undefined;
  const bytes = text === 'off' ? Infinity : toBytes(text);
  if (bytes >= 0) return bytes;
  throw badValue(spec, 'backSplit', 'off, or a number of bytes such as 96 or 4KiB');
}

function readFit(spec: AllocatorSpec): Design['fit'] | undefined {
  const text = spec.options.fit;
  if (text === undefined || text === 'first' || text === 'next' || text === 'best') return text;
  if (/^\d+$/.test(text) && Number(text) >= 1) return Number(text);
  throw badValue(spec, 'fit', 'first, next, best, or a number N from 1 up for the best of N');
}

function readFooters(spec: AllocatorSpec): Design['footers'] | undefined {
  const footers = choice(spec, 'footers', ['all', 'free']);
  if (choice(spec, 'coalesce', ['both', 'forward']) !== 'forward') return footers;
  if (footers === undefined) return 'none';
  throw new InputError(
    `allocator ${spec.name} has no footers with coalesce=forward: drop footers=${footers}, or choose coalesce=both`,
  );
}

/** The upper bounds of the size classes in `--layout`. Empty for a design without size classes. */
export function readBounds({ layout }: AllocatorSpec): number[] {
  try {
    return layout === undefined ? [] : parseLayout(layout);
  } catch (error) {
    throw new InputError((error as Error).message);
  }
}

export function readDesign(spec: AllocatorSpec, preset: Preset): Design {
  return {
    alignment: spec.alignment,
    bounds: readBounds(spec),
    footers: readFooters(spec) ?? preset.footers,
    links: choice(spec, 'links', ['double', 'single']) ?? preset.links,
    order: choice(spec, 'order', ['lifo', 'size', 'address']) ?? preset.order,
    fit: readFit(spec) ?? preset.fit,
    backSplit: readBackSplit(spec) ?? preset.backSplit,
    realloc: choice(spec, 'realloc', ['copy', 'grow']) ?? preset.realloc,
    chunk: readChunk(spec) ?? preset.chunk,
    firstGrowth: preset.firstGrowth,
  };
}
