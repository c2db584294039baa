import { Readable, Writable } from 'node:stream';
import { expect } from 'vitest';
import { runTraceImport } from '../../../dist/index.js';
import { readTrace } from '../../../dist/trace/read.js';
import { fixture } from '../../support/paths.js';

export const logFile = (name) => fixture(`logs/${name}`);
export const rep = (lines) => `${lines.replaceAll(';', '\n')}\n`;

/** Also checks that the trace is valid. The counts of 0 are left out. */
export async function imported(log, pid?) {
  let text = '';
  const output = new Writable({
    write(chunk, _, done) {
      text += chunk;
      done();
    },
  });
  const { counts, ...result } = await runTraceImport({ log, output, pid });
  expect((await readTrace('imported', Readable.from(Buffer.from(text)), expect.unreachable)).ops).toBe(
    result.ops,
  );
  return { ...result, text, counts: Object.fromEntries(Object.entries(counts).filter(([, n]) => n > 0)) };
}
