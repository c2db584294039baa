export const KiB = 2 ** 10;
export const MiB = 2 ** 20;
export const GiB = 2 ** 30;

/** Three significant digits, in the largest unit that keeps the number at 1 or more. */
function scaled(value: number, step: number, units: readonly string[]): string {
  let unit = 0;
  while (value / step ** unit >= step - 0.5 && unit < units.length - 1) unit++;
  const amount = value / step ** unit;
  return `${amount >= 100 ? Math.round(amount) : Number(amount.toPrecision(3))}${units[unit]}`;
}

export function formatBytes(bytes: number): string {
  return scaled(bytes, 1024, [' B', ' KiB', ' MiB', ' GiB', ' TiB']);
}

export function formatNs(ns: number): string {
  return scaled(ns, 1000, [' ns', ' µs', ' ms', ' s']);
}

export function formatRate(perSecond: number): string {
  return scaled(perSecond, 1000, [' ops/s', ' Kops/s', ' Mops/s', ' Gops/s']);
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

export function formatAddress(address: number): string {
  return `0x${address.toString(16)}`;
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}
