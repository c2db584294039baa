import { type TraceOutput, writePieces } from '../output.js';
import { repPieces } from '../write.js';
import { type GenerateOptions, generateTrace } from './index.js';

export interface TraceGenerateOptions extends GenerateOptions {
  readonly workload: string;
  readonly output: TraceOutput;
}

/** Writes a synthetic trace. The same options always give the same text. */
export async function runTraceGenerate(options: TraceGenerateOptions): Promise<void> {
  await writePieces(repPieces(generateTrace(options.workload, options)), options.output);
}
