// An option is declared once, in a table. Its flag, its help, its check, its default, its type in the library and
// its key in a report's `config` all follow from that entry.
import { type Host, NODE_HOST } from '../../engine/workers/host.js';
import { InputError } from '../../util/input-error.js';
import type { Warn } from '../../util/warnings.js';
import type { Flags, ValueType } from './values.js';

export interface Flag {
  /** Without its dashes. */
  readonly flag: string;
  /** A one-letter name. */
  readonly alias?: string;
  /** The heading that the help lists it under. A flag without one is accepted, but not listed. */
  readonly group?: string;
  /** `{default}` in it stands for the default. */
  readonly help: string;
  readonly type: ValueType<unknown>;
  /** A value, or a function of all the given options. */
  readonly default?: unknown;
  /** The key of an option that cannot be given with this one. */
  readonly excludes?: string;
  /** False keeps it out of the report's `config`. */
  readonly inConfig?: false;
}

/** The keys are the names that the library and the JSON use. A table inside a table is a nested object there. */
export interface OptionTable {
  readonly [key: string]: Flag | OptionTable;
}

/** What a program passes to the library. An option that is left out has the same default as its flag. */
export type Given<Table> = {
  readonly [Key in keyof Table]?: Table[Key] extends { type: ValueType<infer Input, unknown> }
    ? Input
    : Given<Table[Key]>;
};

/** The type that an option lacks if it has a default. */
type Absent<Entry> = Entry extends { default: infer Default }
  ? Extract<Default extends (given: never) => infer Result ? Result : Default, undefined>
  : undefined;

/** The checked values, with their defaults. */
export type Resolved<Table> = {
  readonly [Key in keyof Table]: Table[Key] extends { type: { check(...args: never): infer Value } }
    ? Value | Absent<Table[Key]>
    : Resolved<Table[Key]>;
};

/** What every command takes beside its table. */
export interface Call<Progress> {
  /** Files, folders, globs or `-`. The default is the packaged traces. */
  readonly traces?: readonly string[];
  /** Stops the run; the promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Makes `stress` record the heap over time, and a map of it. This slows the checked pass by about a tenth. */
  readonly heapProfile?: boolean;
  readonly onWarning?: Warn;
  readonly onProgress?: (progress: Progress) => void;
}

/** `Options` after `resolveOptions`. */
export type Complete<Table, Options> = Omit<Options, keyof Table> &
  Resolved<Table> & { readonly traces: readonly string[]; readonly host: Host };

type Reported<Table> = {
  readonly [Key in keyof Table as Table[Key] extends { inConfig: false } ? never : Key]:
    | Exclude<Resolved<Table>[Key], undefined>
    | (undefined extends Resolved<Table>[Key] ? null : never);
};

/** A report's `config`: the options, with null for those without a value, and what the run `Found` out. */
export type Config<Table, Found> = {
  /** The traces as they were given; empty for the packaged ones. */
  readonly inputs: readonly string[];
} & Omit<Reported<Table>, keyof Found> &
  Readonly<Found>;

type Values = Readonly<Record<string, unknown>>;

function isFlag(entry: Flag | OptionTable): entry is Flag {
  return typeof entry.flag === 'string';
}

function mapEntries(
  table: OptionTable,
  convert: (entry: Flag | OptionTable, key: string) => unknown,
): Values {
  return Object.fromEntries(Object.entries(table).map(([key, entry]) => [key, convert(entry, key)]));
}

export function flagsOf(table: OptionTable): Flag[] {
  return Object.values(table).flatMap((entry) => (isFlag(entry) ? entry : flagsOf(entry)));
}

export function helpOf({ flag, help, type, default: value }: Flag): string {
  const valueWords = (): string[] => type.write(value, flag).filter((word) => word !== `--${flag}`);
  return help.replace('{default}', () => valueWords().join(', '));
}

export function readOptions<Table extends OptionTable>(table: Table, flags: Flags): Given<Table> {
  return mapEntries(table, (entry) =>
    isFlag(entry) ? entry.type.read(flags, entry.flag) : readOptions(entry, flags),
  ) as Given<Table>;
}

/** An empty list counts as absent, because that is what a repeatable flag gives when it is not used. */
function isAbsent(value: unknown): boolean {
  return value === undefined || value === null || (Array.isArray(value) && value.length === 0);
}

function resolveValues(table: OptionTable, given: Values): Values {
  const isOn = (key: string): boolean => !isAbsent(given[key]) && given[key] !== false;
  return mapEntries(table, (entry, key) => {
    if (!isFlag(entry)) return resolveValues(entry, (given[key] ?? {}) as Values);
    if (entry.excludes && isOn(key) && isOn(entry.excludes))
      throw new InputError(`give --${entry.flag} or --${table[entry.excludes].flag}, not both`);
    const usual = typeof entry.default === 'function' ? entry.default(given) : entry.default;
    const value = isAbsent(given[key]) ? usual : given[key];
    return value === undefined ? undefined : entry.type.check(value, entry.flag);
  });
}

/** Refuses bad values, and fills in the defaults. `given` may bring its own `host`, which is not public API. */
export function resolveOptions<Table extends OptionTable, Options extends Given<Table> & Call<never>>(
  table: Table,
  given: Options,
): Complete<Table, Options> {
  const values = resolveValues(table, given as Values);
  const { traces, host = NODE_HOST } = given as Partial<Complete<unknown, unknown>>;
  return { ...given, traces: traces ?? [], host, ...values } as unknown as Complete<Table, Options>;
}

/** `found` has what only the run knows, such as the size of the heap that it chose. */
export function configOf<Table extends OptionTable, Found extends object>(
  table: Table,
  options: Complete<Table, unknown>,
  found: Found,
): Config<Table, Found> {
  const keys = Object.keys(table).filter((key) => table[key].inConfig !== false);
  const reported = Object.fromEntries(keys.map((key) => [key, (options as Values)[key] ?? null]));
  return { inputs: options.traces, ...reported, ...found } as Config<Table, Found>;
}

/** The words of a command line that give these values. Null, and a key that is not in the table, give none. */
export function wordsOf(table: OptionTable, values: object): string[] {
  return Object.entries(values).flatMap(([key, value]) => {
    const entry = table[key];
    if (!entry || isAbsent(value)) return [];
    return isFlag(entry) ? entry.type.write(value, entry.flag) : wordsOf(entry, value);
  });
}
