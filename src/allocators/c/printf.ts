// C's printf, reading from the allocator's memory. Strings hold one byte a character.

const CONVERSION = /%([-+ #0']*)(\*|\d*)(?:\.(\*|\d*))?(hh|h|ll|l|j|z|t|q)?([diuoxXpcsfFeEgG%])/g;
const BITS: Readonly<Record<string, number>> = { hh: 8, h: 16, ll: 64, j: 64, q: 64 };
const RADIX: Readonly<Record<string, number>> = { o: 8, x: 16, X: 16, p: 16 };
/** Limits how much an invalid pointer or width can print. */
const LONGEST_FIELD = 64 * 1024;
const MAX_DECIMALS = 90;

interface Field {
  readonly flags: string;
  readonly precision?: number;
  readonly bits: number;
  readonly type: string;
}

/** A sign or `0x`, and the digits. Padding with zeros goes between the two. */
type Parts = [prefix: string, body: string];

export function stringAt(memory: Buffer, address: number, most = LONGEST_FIELD): string {
  const bytes = memory.subarray(address >>> 0, (address >>> 0) + most);
  const end = bytes.indexOf(0);
  return bytes.toString('latin1', 0, end < 0 ? bytes.length : end);
}

/** A va_list: each value is aligned to its size. */
class Arguments {
  constructor(
    readonly memory: Buffer,
    private address: number,
  ) {}

  int(): number {
    return this.memory.readInt32LE(this.take(4));
  }

  integer(bits: number): bigint {
    return bits === 64 ? this.memory.readBigInt64LE(this.take(8)) : BigInt(this.int());
  }

  double(): number {
    return this.memory.readDoubleLE(this.take(8));
  }

  private take(size: number): number {
    this.address = Math.ceil(this.address / size) * size + size;
    return this.address - size;
  }
}

function signOf(isNegative: boolean, flags: string): string {
  if (isNegative) return '-';
  return ['+', ' '].find((sign) => flags.includes(sign)) ?? '';
}

function integerParts(raw: bigint, { flags, precision = 1, bits, type }: Field): Parts {
  const signed = 'di'.includes(type);
  const value = signed ? BigInt.asIntN(bits, raw) : BigInt.asUintN(bits, raw);
  const digits = value === 0n ? '' : (value < 0n ? -value : value).toString(RADIX[type]);
  const body = digits.padStart(Math.min(precision, LONGEST_FIELD), '0');
  if (signed) return [signOf(value < 0n, flags), body];
  if (type === 'p') return value === 0n ? ['', '(nil)'] : ['0x', body];
  if (!flags.includes('#') || value === 0n || type === 'u') return ['', body];
  return [type === 'o' ? '0' : '0x', body];
}

/** Like toFixed, but C rounds an exact half to the even digit, and never uses an exponent. */
function fixed(size: number, decimals: number): string {
  if (size >= 1e21) return `${BigInt(size)}${(0).toFixed(decimals).slice(1)}`;
  const longer = size.toFixed(MAX_DECIMALS + 10).replace(/0+$/, '');
  const isEvenHalf = /[02468]\.?5$/.test(longer) && longer.split('.')[1].length === decimals + 1;
  return isEvenHalf ? longer.replace(/\.?5$/, '') : size.toFixed(decimals);
}

function floatDigits(size: number, type: string, precision: number): string {
  if (!Number.isFinite(size)) return Number.isNaN(size) ? 'nan' : 'inf';
  if (type === 'f') return fixed(size, precision);
  if (type === 'e') return size.toExponential(precision).replace(/(?<=e[+-])\d$/, '0$&');
  const decimals = Math.max(1, precision) - 1;
  const exponent = Number(size.toExponential(decimals).split('e')[1]);
  const isPlain = exponent >= -4 && exponent <= decimals;
  const digits = isPlain ? fixed(size, decimals - exponent) : floatDigits(size, 'e', decimals);
  return digits.replace(/(\.\d*?[1-9])0*(?=e|$)|\.0*(?=e|$)/, '$1');
}

function partsOf(field: Field, args: Arguments): Parts {
  const { type, flags, precision } = field;
  if (type === 'c') return ['', String.fromCharCode(args.int() & 0xff)];
  if (type === 's') {
    const address = Number(args.integer(field.bits));
    return ['', address === 0 ? '(null)' : stringAt(args.memory, address, precision)];
  }
  if (!/[feg]/i.test(type)) return integerParts(args.integer(field.bits), field);
  const value = args.double();
  const digits = floatDigits(Math.abs(value), type.toLowerCase(), Math.min(precision ?? 6, MAX_DECIMALS));
  return [signOf(value < 0 || Object.is(value, -0), flags), digits];
}

function padded([prefix, body]: Parts, width: number, { flags, precision, type }: Field): string {
  const length = Math.min(Math.abs(width), LONGEST_FIELD);
  if (width < 0 || flags.includes('-')) return (prefix + body).padEnd(length);
  const takesZeros = flags.includes('0') && (precision === undefined || /[feg]/i.test(type));
  return takesZeros ? prefix + body.padStart(length - prefix.length, '0') : (prefix + body).padStart(length);
}

export function format(
  memory: Buffer,
  formatAddress: number,
  listAddress: number,
  pointerBits: number,
): string {
  const args = new Arguments(memory, listAddress >>> 0);
  const amount = (text: string): number => (text === '*' ? args.int() : Number(text));
  return stringAt(memory, formatAddress).replace(
    CONVERSION,
    (_, flags, widthText, precisionText, size, type) => {
      if (type === '%') return '%';
      const width = amount(widthText);
      const precision = precisionText === undefined ? -1 : amount(precisionText);
      const bits = BITS[size] ?? (size !== undefined || 'ps'.includes(type) ? pointerBits : 32);
      const field = { flags, type, bits, precision: precision < 0 ? undefined : precision };
      const text = padded(partsOf(field, args), width, field);
      return /[A-Z]/.test(type) ? text.toUpperCase() : text;
    },
  );
}
