import { inspect } from 'node:util';
import { Fault } from '../../allocators/fault.js';

export { Fault };

/** Describes, in one short line, any value that an allocator may return or throw. */
export function describe(value: unknown): string {
  if (value instanceof Promise) return 'a Promise';
  if (value instanceof Error) return `${value.name}: ${value.message}`;
  return inspect(value, { depth: 1, breakLength: Infinity, maxStringLength: 200, maxArrayLength: 8 });
}

/** The fault for a result that is null, or no address at all. */
export function unusableResult(call: string, result: unknown): Fault {
  if (result === 0) return new Fault('null-result', `${call} returned null (0)`);
  if (Number.isInteger(result) && (result as number) < 0) {
    const hint = 'the operators >> and | make offsets from 2^31 up negative';
    return new Fault('out-of-bounds', `${call} returned ${result}, before the heap's start (${hint})`);
  }
  return new Fault('bad-result', `${call} returned ${describe(result)}, which is not an address`);
}

/** The top frames of an error's stack, without those of the engine. */
export function allocatorFrames(error: unknown): string | undefined {
  const lines = error instanceof Error ? String(error.stack).split('\n') : [];
  const tester = new URL('..', import.meta.url).href;
  const frames = lines.filter((line) => /^\s+at /.test(line) && !/node:|\/wrappers\.js/.test(line));
  const end = frames.findIndex((line) => line.includes(tester));
  const top = frames.slice(0, end < 0 ? 4 : Math.min(end, 4));
  return top.map((line) => line.trim().replace(/\?copy=\d+/, '')).join('\n') || undefined;
}
