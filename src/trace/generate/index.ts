import { InputError } from '../../util/input-error.js';
import { Random } from '../../util/random.js';
import { formatCount } from '../../util/units.js';
import { TraceBuilder } from '../builder.js';
import { escapeInvisible } from '../messages.js';
import { MAX_OPS, type Trace } from '../trace.js';
import { repPieces, type TraceOutput, writePieces } from '../write.js';
import { alternating, coalescing, phases, reallocGrowth } from './fragmenting.js';
import { cache, queue, tree } from './lifetimes.js';
import { Program, type Shape, type TracePattern } from './program.js';
import { hotClass, large, mixed, small, strings, tiny } from './sizes.js';

export const DEFAULT_SEED = 1;
const MAX_SIZE = 2 ** 30;

export const TRACE_PATTERNS: ReadonlyMap<string, TracePattern> = new Map(
  Object.entries({
    alternating,
    cache,
    coalescing,
    'hot-class': hotClass,
    large,
    mixed,
    phases,
    queue,
    'realloc-growth': reallocGrowth,
    small,
    strings,
    tiny,
    tree,
  }),
);

export interface GenerateOptions extends Partial<Shape> {
  readonly seed?: number;
}

function checkRange(what: string, value: number, min: number, max: number): void {
  if (Number.isInteger(value) && value >= min && value <= max) return;
  throw new InputError(`${what} must be a whole number from ${min} to ${formatCount(max)}, not ${value}`);
}

/**
 * If the user gives one end of the size range, the default for the other end is moved where the two conflict.
 */
function shapeOf(defaults: Shape, options: GenerateOptions): Shape {
  const { ops = defaults.ops } = options;
  checkRange('the number of operations', ops, 2, MAX_OPS);
  if (options.maxSize !== undefined) checkRange('the largest size', options.maxSize, 1, MAX_SIZE);
  const minSize = options.minSize ?? Math.min(defaults.minSize, options.maxSize ?? MAX_SIZE);
  checkRange('the smallest size', minSize, 1, options.maxSize ?? MAX_SIZE);
  return { ops, minSize, maxSize: options.maxSize ?? Math.max(defaults.maxSize, minSize) };
}

/** Makes a trace that frees all it allocates. The same arguments always give the same trace. */
export function generateTrace(name: string, options: GenerateOptions = {}): Trace {
  const pattern = TRACE_PATTERNS.get(name);
  if (!pattern) {
    const known = [...TRACE_PATTERNS.keys()].join(', ');
    throw new InputError(`unknown workload "${escapeInvisible(name)}"; choose from ${known}`);
  }
  const { seed = DEFAULT_SEED } = options;
  checkRange('the seed', seed, 0, Number.MAX_SAFE_INTEGER);
  const shape = shapeOf(pattern.defaults, options);
  const builder = new TraceBuilder(`${name}.rep`);
  builder.limitTo(shape.ops);
  const program = new Program(builder, shape);
  pattern.run(program, Random.forTrace(seed), shape);
  program.exit();
  return builder.finish();
}

export interface TraceGenerateOptions extends GenerateOptions {
  readonly workload: string;
  readonly output: TraceOutput;
}

/** Writes a synthetic trace. The same options always give the same text. */
export async function runTraceGenerate(options: TraceGenerateOptions): Promise<void> {
  await writePieces(repPieces(generateTrace(options.workload, options)), options.output);
}
