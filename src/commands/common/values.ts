// Converts the text of flags to values. The code that uses a value checks its range.
import { InputError } from '../../util/input-error.js';
import { GiB, KiB, MiB } from '../../util/units.js';

type Units = ReadonlyMap<string, number>;

const PLAIN: Units = new Map([['', 1]]);
const TIME: Units = new Map(
  Object.entries({ '': 1000, ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000 }),
);
const SIZE: Units = new Map(
  Object.entries({
    '': 1,
    b: 1,
    k: KiB,
    kb: KiB,
    kib: KiB,
    m: MiB,
    mb: MiB,
    mib: MiB,
    g: GiB,
    gb: GiB,
    gib: GiB,
  }),
);

/** Reads the flags that yargs parsed. yargs gives a string, an array for a repeated flag, or false for `--no-NAME`. */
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

  number(flag: string): number | undefined {
    return this.quantity(flag, PLAIN, 'a number');
  }

  milliseconds(flag: string): number | undefined {
    return this.quantity(flag, TIME, 'a time such as 500ms, 30s or 2m');
  }

  bytes(flag: string): number | undefined {
    const bytes = this.quantity(flag, SIZE, 'a size such as 256MiB or 2GiB');
    return bytes && Math.floor(bytes);
  }

  private quantity(flag: string, units: Units, wanted: string): number | undefined {
    const text = this.text(flag);
    if (text === undefined) return undefined;
    const [, amount, unit] = /^(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?) ?([a-z]*)$/.exec(text.toLowerCase()) ?? [];
    const scale = units.get(unit);
    if (scale === undefined) throw new InputError(`--${flag} must be ${wanted}, not "${text}"`);
    return Number(amount) * scale;
  }
}
