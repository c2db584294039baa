import { writeSync } from 'node:fs';

function writeToStderr(chunk: string | Uint8Array, ...rest: unknown[]): boolean {
  const bytes = Buffer.from(chunk);
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(2, bytes, written);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') break;
    }
  }
  rest.find((argument) => typeof argument === 'function')?.();
  return true;
}

/**
 * Writes an allocator's output directly to stderr. Stdout is kept for the report, and output that waits in a
 * buffer would be lost if the thread hung.
 */
export function sendOutputToStderr(): void {
  process.stdout.write = writeToStderr;
  process.stderr.write = writeToStderr;
}
