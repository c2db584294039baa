// Names for the words that atomics touch, and for the lines that touch them.
import { basename } from 'node:path';
import type { DebugInfo, HeapMemory } from '../../../allocators/contract.js';
import { mix } from '../../../util/random.js';
import { formatAddress } from '../../../util/units.js';
import type { View } from './intercept.js';

/** A word's address is its offset in the heap. These two stand for words elsewhere. */
export const TESTER_LOCK = -1;
export const PRIVATE_WORD = -2;

/** Stack frames from this folder are the tester's, not the allocator's. */
const TESTER = new URL('../..', import.meta.url).href;
const ADAPTERS = /^node:|\/allocators\/(wrappers|module-driver|shared)\.js/;
const FRAMES_SHOWN = 2;

export function addressOf({ buffer, lockBuffer, wasm }: HeapMemory, view: View, index: number): number {
  // A WebAssembly memory that came from another thread has a buffer object of its own.
  if (view.buffer === buffer || view.buffer === wasm?.memory.buffer)
    return view.byteOffset + Math.trunc(index || 0) * view.BYTES_PER_ELEMENT;
  return view.buffer === lockBuffer ? TESTER_LOCK : PRIVATE_WORD;
}

/** Gives a hash of what a word holds now. */
export type Peek = (address: number, bytes: number) => number;

export function peekInto({ buffer, lockBuffer }: HeapMemory): Peek {
  const heap = new Uint8Array(buffer);
  return (address, bytes) => {
    if (address < 0) return address === TESTER_LOCK && lockBuffer ? new Int32Array(lockBuffer)[0] : 0;
    let hash = 0;
    for (let at = address; at < address + bytes; at++) hash = mix(hash + heap[at] + 1);
    return hash;
  };
}

export function addressText(address: number, debugInfo: DebugInfo): string {
  if (address >= 0) return debugInfo.variableAt?.(address) || formatAddress(address);
  return address === TESTER_LOCK ? "the tester's lock" : 'a private word';
}

function nameOf(file: string): string {
  return basename(file.startsWith('file:') ? decodeURIComponent(new URL(file).pathname) : file);
}

/** The allocator's innermost lines in a stack, such as `mine.mjs:12 < mine.mjs:40`. */
export function sourceIn(stack: string | undefined, debugInfo?: DebugInfo): string | undefined {
  const lines = debugInfo?.linesIn?.(stack) ?? moduleLines(stack);
  return [...new Set(lines)].slice(0, FRAMES_SHOWN).join(' < ') || undefined;
}

function moduleLines(stack: string | undefined): string[] {
  return [...String(stack).matchAll(/^\s+at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$/gm)]
    .filter(([, file]) => !file.startsWith(TESTER) && !ADAPTERS.test(file) && !file.includes('piscina'))
    .map(([, file, line]) => `${nameOf(file)}:${line}`);
}
