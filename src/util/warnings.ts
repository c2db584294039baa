export type Warn = (message: string) => void;

export interface Warnings {
  /** For the command's result. */
  readonly warnings: readonly string[];
  /** The warnings that fail the run: none, unless `failOnWarning` is set. */
  readonly failedWarnings: readonly string[];
  readonly warn: Warn;
  readonly warnOfAllocator: Warn;
}

/** Each message is kept once, and passed to `onWarning` at once. */
export function collectWarnings({
  onWarning,
  failOnWarning,
}: {
  onWarning?: Warn;
  failOnWarning?: boolean;
}): Warnings {
  const [warnings, failedWarnings]: string[][] = [[], []];
  const warn: Warn = (message) => {
    if (warnings.includes(message)) return;
    warnings.push(message);
    onWarning?.(message);
  };
  const warnOfAllocator: Warn = (message) => {
    if (failOnWarning && !failedWarnings.includes(message)) failedWarnings.push(message);
    warn(message);
  };
  return { warnings, failedWarnings, warn, warnOfAllocator };
}
