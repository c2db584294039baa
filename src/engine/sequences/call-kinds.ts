// Kinds of call that a search can leave out once they have failed, so that one fault does not hide the next.

import { KiB, MiB } from '../../util/units.js';
import { bytesOf, type Call, makesBlock, type Operation, type Sequence } from './operations.js';
import { keeping } from './shrink.js';

/** No generated request is larger, except those that cannot be served. */
export const LARGEST_REQUEST = 40 * MiB;
/** An allocator may refuse to align further than this. */
const PAGE_BYTES = 4 * KiB;

export interface CallKind {
  /** Set if an allocator may end the process at such a call on purpose. It completes "ends the process on". */
  readonly extreme?: string;
  /** Set if the kind is every use of this call. */
  readonly call?: Call;
  includes(operation: Operation, sequence: Sequence): boolean;
}

/** Far above any ordinary request, or about as large as the whole heap. */
export function isHuge(operation: Operation | undefined, heapBytes = Infinity): boolean {
  const bytes = operation ? bytesOf(operation) : 0;
  return bytes < 0 || bytes > Math.min(LARGEST_REQUEST + 8 * MiB, heapBytes - 128);
}

function callsOf(...calls: Call[]): CallKind[] {
  return calls.map((name) => ({ call: name, includes: ({ call }) => call === name }));
}

function ownerOf({ block }: Operation, { operations }: Sequence): number | undefined {
  return operations.find((one) => one.block === block)?.thread;
}

/** The rarest kinds come first. The other calls often go through malloc, so its huge sizes stand for theirs too. */
export function callKinds(heapBytes: () => number): CallKind[] {
  const huge = (includes: (operation: Operation) => boolean): CallKind => ({
    extreme: 'a huge request',
    includes: (operation) => isHuge(operation, heapBytes()) && includes(operation),
  });
  const isProduct = ({ call, size, argument }: Operation): boolean =>
    call === 'calloc' && size !== 1 && argument !== 1;
  return [
    ...(['calloc', 'alignedAlloc', 'realloc'] as const).map((name) => huge(({ call }) => call === name)),
    huge((operation) => !isProduct(operation)),
    {
      extreme: 'a large alignment',
      includes: ({ call, argument = 0 }) => call === 'alignedAlloc' && argument > PAGE_BYTES,
    },
    { includes: (operation) => operation.size !== undefined && bytesOf(operation) === 0 },
    ...callsOf('null', 'usableSize', 'alignedAlloc', 'calloc', 'realloc', 'detach'),
    { includes: (one, sequence) => one.block !== undefined && one.thread !== ownerOf(one, sequence) },
  ];
}

/**
 * A block goes as a whole if it is made or freed by a call of these kinds. When a whole function such as calloc is
 * left out, its huge requests stay, because they may show another fault.
 */
export function without(kinds: readonly CallKind[], sequence: Sequence): Sequence {
  const isLeftOut = (operation: Operation): boolean =>
    kinds.some((kind) => kind.includes(operation, sequence) && !(kind.call && isHuge(operation)));
  const blocks = new Set(
    sequence.operations
      .filter((one) => (makesBlock(one) || one.call === 'free') && isLeftOut(one))
      .map(({ block }) => block),
  );
  return keeping(sequence, (one) => !blocks.has(one.block) && !isLeftOut(one));
}
