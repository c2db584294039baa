// The types of value that an option can have: how each is read from a command line, checked, and written back.
import { InputError } from '../../util/input-error.js';
import { GiB, KiB, MiB } from '../../util/units.js';

/** The flags that yargs parsed. yargs gives a string, an array for a repeated flag, or false for `--no-NAME`. */
export class Flags {
  constructor(private readonly values: Readonly<Record<string, unknown>>) {}

  /** The last value counts, so that a user can override a flag by adding it to the end of a command. */
  text(flag: string): string | undefined {
    return this.texts(flag).at(-1);
  }

  /** Every value of a flag that may be repeated. */
  texts(flag: string): string[] {
    return [this.values[flag] ?? []].flat().map((value) => {
      if (typeof value === 'string' && value !== '') return value;
      throw new InputError(`--${flag} needs a value`);
    });
  }

  switch(flag: string): boolean | undefined {
    return [this.values[flag]].flat().at(-1) as boolean | undefined;
  }
}

/** `Given` is what a program may pass to the library. `Value` is what the command then works with. */
export interface ValueType<Given, Value = Given> {
  readonly isSwitch?: boolean;
  /** Undefined if the flag is absent. */
  read(flags: Flags, flag: string): Given | undefined;
  /** Throws an InputError for a bad value, whether it came from a flag or from a program. */
  check(given: Given, flag: string): Value;
  /** The words of a command line that give this value. */
  write(value: Given, flag: string): string[];
}

const unchecked = <T>(value: T): T => value;

export const SWITCH: ValueType<boolean> = {
  isSwitch: true,
  read: (flags, flag) => flags.switch(flag),
  check: unchecked,
  write: (isOn, flag) => (isOn ? [`--${flag}`] : []),
};

/** A switch that is on unless `--no-NAME` turns it off. */
export const ON_SWITCH: ValueType<boolean> = {
  ...SWITCH,
  write: (isOn, flag) => (isOn ? [] : [`--no-${flag}`]),
};

export const TEXT: ValueType<string> = {
  read: (flags, flag) => flags.text(flag),
  check: unchecked,
  write: (text, flag) => [`--${flag}`, text],
};

/** A flag that may be repeated. A value that is given twice counts once. */
export const TEXTS: ValueType<readonly string[]> = {
  read: (flags, flag) => flags.texts(flag),
  check(texts, flag) {
    if (Array.isArray(texts) && texts.every((text) => typeof text === 'string')) return [...new Set(texts)];
    throw new InputError(`the values of --${flag} must be an array of strings`);
  },
  write: (texts, flag) => texts.flatMap((text) => [`--${flag}`, text]),
};

/** A number with a unit. `scales` has the factor of each unit, and `wanted` describes the text for an error. */
function quantity(
  scales: Readonly<Record<string, number>>,
  wanted: string,
  toText: (value: number) => string = String,
): ValueType<number> {
  return {
    read(flags, flag) {
      const text = flags.text(flag);
      if (text === undefined) return undefined;
      const [, amount, unit] =
        /^(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?) ?([a-z]*)$/.exec(text.toLowerCase()) ?? [];
      if (Object.hasOwn(scales, unit)) return Number(amount) * scales[unit];
      throw new InputError(`--${flag} must be ${wanted}, not "${text}"`);
    },
    check: unchecked,
    write: (value, flag) => [`--${flag}`, toText(value)],
  };
}

/** The same type, but only for the numbers that `isValid` accepts. `rule` says which those are. */
export function limited<N extends number = number>(
  type: ValueType<number>,
  rule: string,
  isValid: (value: number) => boolean,
): ValueType<N> {
  function check(value: number, flag: string): number {
    if (typeof value === 'number' && isValid(value)) return value;
    throw new InputError(`--${flag} must be ${rule}, not ${value}`);
  }
  return { ...type, check } as ValueType<number> as ValueType<N>;
}

export const NUMBER = quantity({ '': 1 }, 'a number');

export function wholeNumber(min: number, max?: number): ValueType<number> {
  return limited(
    NUMBER,
    `a whole number from ${min} ${max === undefined ? 'up' : `to ${max}`}`,
    (value) => Number.isSafeInteger(value) && value >= min && value <= (max ?? value),
  );
}

/** In milliseconds. A flag without a unit is in seconds. */
export const TIME = limited(
  quantity(
    { '': 1000, ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000 },
    'a time such as 500ms, 30s or 2m',
    (ms) => (ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`),
  ),
  'a time above zero',
  (ms) => ms > 0 && Number.isFinite(ms),
);

/** A size as a flag takes it, without rounding. */
export function exactSize(bytes: number): string {
  const unit = Object.entries({ GiB, MiB, KiB }).find(([, size]) => bytes % size === 0);
  return unit ? `${bytes / unit[1]}${unit[0]}` : String(bytes);
}

const BYTES = quantity(
  { '': 1, b: 1, k: KiB, kb: KiB, kib: KiB, m: MiB, mb: MiB, mib: MiB, g: GiB, gb: GiB, gib: GiB },
  'a size such as 256MiB or 2GiB',
  exactSize,
);

/** In whole bytes. */
export const SIZE: ValueType<number> = {
  ...BYTES,
  read(flags, flag) {
    const bytes = BYTES.read(flags, flag);
    return bytes && Math.floor(bytes);
  },
};
