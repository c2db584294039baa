/** An owner is the number by which a thread is named in the lock words, which have 29 bits for it. */
export const MAX_OWNER = 2 ** 29 - 2;
/** Where the host has no number for a thread, the heap counts up from here. */
const FIRST_MADE_UP_OWNER = 2 ** 28;

export interface Port {
  postMessage(value: unknown): void;
}

/** The part of `node:worker_threads` that the heap uses. */
interface NodeThreads {
  readonly threadId: number;
  readonly MessageChannel: new () => { port1: Port; port2: Port };
  postMessageToThread(threadId: number, value: unknown, transfer: Port[]): Promise<void>;
}

interface NodeGlobals {
  process?: { getBuiltinModule?(name: string): unknown; emitWarning?(message: string, name: string): void };
}

/** So that a thread which attaches to one buffer again keeps its number. */
const madeUpOwners = new WeakMap<SharedArrayBuffer, Map<number, number>>();

export function isOwner(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_OWNER;
}

/** Found without an import, which a browser could not load. Undefined on other hosts. */
export function nodeThreads(): NodeThreads | undefined {
  return (globalThis as NodeGlobals).process?.getBuiltinModule?.('worker_threads') as NodeThreads | undefined;
}

export function warn(message: string): void {
  (globalThis as NodeGlobals).process?.emitWarning?.(message, 'HeapWarning');
}

/** Node's `threadId`. On other hosts, a number that `nextNumber` draws from a counter in the heap. */
export function defaultOwner(buffer: SharedArrayBuffer, heapId: number, nextNumber: () => number): number {
  const threadId = nodeThreads()?.threadId;
  if (threadId !== undefined) return threadId;
  const owners = madeUpOwners.get(buffer) ?? new Map<number, number>();
  const owner =
    owners.get(heapId) ?? FIRST_MADE_UP_OWNER + (nextNumber() % (MAX_OWNER - FIRST_MADE_UP_OWNER));
  madeUpOwners.set(buffer, owners.set(heapId, owner));
  return owner;
}
