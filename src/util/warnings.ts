export type Warn = (message: string) => void;

/** `warn` adds a message to `warnings`, for the command's result, and passes it to `onWarning` at once. */
export function collectWarnings(onWarning?: Warn): { warnings: readonly string[]; warn: Warn } {
  const warnings: string[] = [];
  const warn: Warn = (message) => {
    warnings.push(message);
    onWarning?.(message);
  };
  return { warnings, warn };
}
