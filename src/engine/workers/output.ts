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

/** An allocator's output goes straight to stderr: stdout is the report's, and a hung thread flushes nothing. */
export function sendOutputToStderr(): void {
  process.stdout.write = writeToStderr;
  process.stderr.write = writeToStderr;
}
